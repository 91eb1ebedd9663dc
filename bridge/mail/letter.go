package mail

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"mime"
	"mime/quotedprintable"
	"net/mail"
	"strings"
	"time"
	"unicode"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
)

// A letter is a plain-text mail. One that is sent twice has the same id.
type letter struct {
	id, subject, body string
	date              time.Time
}

// oneLine keeps somebody's text from passing for another header or field.
func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }), " ")
}

func idOf(e alarm.Event) string { return fmt.Sprintf("event.%d.%d", e.ID, e.Received.UnixMilli()) }

func wording(c alarm.Condition) string { return strings.ReplaceAll(string(c), "_", " ") }

func eventLetter(heading string, e alarm.Event, place bridge.Place) letter {
	var body strings.Builder
	for _, field := range [][2]string{
		{"Event", e.Description}, {"Site", place.Site}, {"Address", place.Address}, {"Account", e.Account},
		{"Received", e.Received.In(place.TimeZone).Format("2006-01-02 15:04:05 MST")},
		{"Code", e.Code}, {"Area", e.Area}, {"Zone", e.Zone + " " + place.Zone}, {"User", e.User}, {"Text", e.Text},
	} {
		if value := oneLine(field[1]); value != "" {
			fmt.Fprintf(&body, "%-9s %s\n", field[0]+":", value)
		}
	}
	return letter{
		id: idOf(e), date: e.Received, body: body.String(),
		subject: fmt.Sprintf("%s: %s at %s", heading, wording(e.Condition), cmp.Or(place.Site, "the receiving centre")),
	}
}

// noticeLetter stands in for one that was refused, and so has nobody's words but ours.
func noticeLetter(e alarm.Event) letter {
	what := cmp.Or(wording(e.Condition), "report")
	return letter{
		id: "notice." + idOf(e), date: e.Received, subject: "Tocsin could not mail an event: " + what,
		body: fmt.Sprintf("The mail server refused the mail about event %d (%s). Look it up in the console.\n", e.ID, what),
	}
}

func (l letter) encode(from *mail.Address, to []*mail.Address) []byte {
	recipients := make([]string, len(to))
	for i, a := range to {
		recipients[i] = a.String()
	}
	// A site's name that looks like an encoded word must not be decoded as one.
	subject := strings.ReplaceAll(oneLine(l.subject), "=?", "= ?")
	var b bytes.Buffer
	for _, header := range [][2]string{
		{"From", from.String()}, {"To", strings.Join(recipients, ",\r\n ")},
		{"Subject", strings.ReplaceAll(mime.QEncoding.Encode("utf-8", subject), "?= =?", "?=\r\n =?")},
		{"Date", l.date.Format(time.RFC1123Z)},
		{"Message-ID", "<tocsin." + l.id + from.Address[strings.LastIndex(from.Address, "@"):] + ">"},
		{"Auto-Submitted", "auto-generated"}, {"MIME-Version", "1.0"},
		{"Content-Type", "text/plain; charset=utf-8"}, {"Content-Transfer-Encoding", "quoted-printable"},
	} {
		fmt.Fprintf(&b, "%s: %s\r\n", header[0], header[1])
	}
	b.WriteString("\r\n")
	w := quotedprintable.NewWriter(&b)
	_, _ = io.WriteString(w, l.body)
	_ = w.Close()
	return b.Bytes()
}
