package demo

import (
	"fmt"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/wire/fastformat"
	"github.com/tocsin-arc/tocsin/spt"
)

// A signal is one thing that a panel can report, in each format.
type signal struct {
	// sia has the codes of its onset and its restore.
	sia       [2]string
	contactID int
	// channel is zero if Fast Format has none for it.
	channel int
	// zone is zero for the panel as a whole.
	zone int
}

var (
	fire      = signal{[2]string{"FA", "FR"}, 110, 1, 1}
	holdUp    = signal{[2]string{"PA", "PR"}, 120, 2, 2}
	medical   = signal{[2]string{"MA", "MR"}, 100, 6, 2}
	intrusion = signal{[2]string{"BA", "BR"}, 130, 3, 3}
	tamper    = signal{[2]string{"TA", "TR"}, 137, 0, 4}
	mains     = signal{[2]string{"AT", "AR"}, 301, 0, 0}
	battery   = signal{[2]string{"YT", "YR"}, 302, 0, 0}
	// Its zone is a user. Contact ID calls an opening new, and a closing its restore.
	opening = signal{[2]string{"OP", "CL"}, 401, 0, 1}
)

// event returns what the premises' panel sends, if its format can say it.
func (p *premises) event(s signal, restore bool) (e spt.Event, ok bool) {
	code, digit := s.sia[0], byte('1')
	if restore {
		code, digit = s.sia[1], '3'
	}
	e.Format = p.format
	switch {
	case p.format == alarm.ContactID:
		e.Payload = fmt.Appendf(nil, "%s18%c%03d01%03d", p.account, digit, s.contactID, s.zone)
	case p.format == alarm.SIA && s.zone == 0:
		e.Payload = fmt.Appendf(nil, "#%s|N%s", p.account, code)
	case p.format == alarm.SIA:
		e.Payload = fmt.Appendf(nil, "#%s|Nri1/%s%02d", p.account, code, s.zone)
	case s.channel != 0:
		e.Payload = fastformat.Change(p.account, s.channel, digit).Append(nil)
	}
	return e, e.Payload != nil
}
