package surgard

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/internal/wire/contactid"
	wire "github.com/tocsin-arc/tocsin/internal/wire/surgard"
)

// centreAccount is where receivers report their own faults.
const centreAccount = "0000"

// A printer turns events into lines.
type printer struct {
	source   wire.Source
	format   string
	text     bool
	accounts map[string]string
}

var accountRule = regexp.MustCompile(`^\s*([0-9A-Za-z]{1,32})\s*=\s*([0-9A-Fa-f]{1,16})\s*$`)

func newPrinter(s settings) (printer, error) {
	p := printer{
		source: wire.Source{Receiver: s.Receiver, Line: s.Line, Wide: s.LineDigits == 3},
		format: s.Format, text: s.Text, accounts: map[string]string{},
	}
	if s.LineDigits != 1 && s.LineDigits != 3 {
		return p, fmt.Errorf("setting line_digits must be 1 or 3, not %d", s.LineDigits)
	}
	for _, rule := range s.Accounts {
		m := accountRule.FindStringSubmatch(strings.ToUpper(rule))
		if m == nil {
			return p, fmt.Errorf("%.60q in accounts is not like 123456=3456", rule)
		}
		if p.accounts[m[1]] != "" {
			return p, fmt.Errorf("account %s is mapped twice", m[1])
		}
		p.accounts[m[1]] = m[2]
	}
	return p, p.source.Validate()
}

// line returns nil for an event that the automation has no use for.
func (p printer) line(e alarm.Event) []byte {
	if !bridge.Genuine(e) || e.Kind != alarm.Signal && e.Condition == "" {
		return nil
	}
	account := cmp.Or(p.accounts[strings.ToUpper(e.Account)], e.Account, centreAccount)
	if e.Condition == alarm.PathFault && e.Zone == "" {
		e.Zone = "1"
		if e.Path == alarm.Alternative {
			e.Zone = "2"
		}
	}
	if p.format == "contact-id" || p.format == "as-sent" && e.Format == alarm.ContactID && e.Code != "" {
		qualifier, code, address := e.ContactIDCode()
		line, fits := p.source.ContactID(wire.ContactID{
			Account: account, Qualifier: contactid.Qualifier(qualifier).Letter(), Code: code, Group: e.Area, Zone: address,
		})
		if fits {
			return line
		}
	}
	item := wire.SIA{Account: account, Area: e.Area}
	if item.Code, item.Address = e.SIACode(); item.Address != e.User {
		item.User = e.User
	}
	if p.text {
		item.Text = e.Text
	}
	return p.source.SIA(item)
}
