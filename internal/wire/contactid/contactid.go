// Package contactid reads and writes Contact ID (SIA DC-05) reports, both as the
// digits of the telephone format and as SIA DC-09 spells them.
package contactid

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// A Qualifier says which way an event goes. Its value is its digit.
type Qualifier byte

// The qualifiers. For the open/close codes, New disarms and Restore arms.
const (
	New          Qualifier = '1'
	Restore      Qualifier = '3'
	StillPresent Qualifier = '6'
)

// Letter returns the letter by which receivers print the qualifier.
func (q Qualifier) Letter() byte {
	switch q {
	case Restore:
		return 'R'
	case StillPresent:
		return 'P'
	default:
		return 'E'
	}
}

// A Report is one event.
type Report struct {
	Account   string
	Qualifier Qualifier
	// Code has three digits, Group two and Zone three. Zone is a user for some codes.
	Code, Group, Zone string
	// Text is what some panels add after the zone, in their own character set.
	Text string
}

// AppendDigits appends the telephone form without its check digit. A short group
// or zone is padded with zeros.
func (r Report) AppendDigits(dst []byte) []byte {
	return fmt.Appendf(dst, "%04s18%c%03s%02s%03s", r.Account, r.Qualifier, r.Code, r.Group, r.Zone)
}

// checkDigit returns the digit that makes the sum of digits a multiple of 15,
// with 0 counted as 10.
func checkDigit(digits string) byte {
	const byWeight = "F1234567890BCDE"
	sum := 0
	for _, c := range []byte(strings.ToUpper(digits)) {
		if c == 'A' {
			c = '0'
		}
		sum += strings.IndexByte(byWeight, c)
	}
	return byWeight[(15-sum%15+15)%15]
}

const (
	hex   = `[0-9A-Fa-f]`
	event = `([0-9ERP])(` + hex + `{3})`
	// Text needs a mark that sets it off from the digits.
	text = `(?:\s*(?:\^|\|A|[ |/*])(?s:(.*)))?$`
)

// Each form captures account, qualifier, code, group, zone and check digit or text.
var (
	// A four-digit account with a check digit is as long as one of five without,
	// but the 8 of its message type rules the other reading out.
	checked = regexp.MustCompile(`^(` + hex + `{4})[19]8` + event + `(` + hex + `{2})(` + hex + `{3})(` + hex + `)$`)
	plain   = regexp.MustCompile(`^(` + hex + `{3,10})[159]8` + event + `(` + hex + `{2})(` + hex + `{3})()$`)
	spaced  = regexp.MustCompile(`^()(?:[19]8 +)?` + event + ` +(` + hex + `{1,3}) +U?(` + hex + `{1,6})` + text)
	packed  = regexp.MustCompile(`^()(?:[19]8 ?)?` + event + ` ?(` + hex + `{2}) ?(` + hex + `{3})` + text)
	// cut is a report that starts well, which is enough to raise its alarm.
	cut = regexp.MustCompile(`^()` + event + `()()(?: |$)()`)
	// cutDigits is the same in the telephone form.
	cutDigits = regexp.MustCompile(`^(` + hex + `{4,6}?)[19]8([136])(` + hex + `{3})()()()`)
)

// Parse reads a report in either form. With an error it also returns what it
// could read: the report stands if its Code is not empty.
func Parse(data []byte) (Report, error) {
	s := strings.Trim(string(data), "\x00\r\n ")
	account, body, piped := strings.Cut(s, "|")
	if !piped || strings.ContainsAny(account, " ^") {
		account, body = "", s
	}
	r, err := parseBody(strings.TrimLeft(body, "# "))
	if account = strings.TrimPrefix(account, "#"); account != "" {
		r.Account = account
	}
	if err == nil && r.Qualifier != New && r.Qualifier != Restore && r.Qualifier != StillPresent {
		err = fmt.Errorf("qualifier %c is not 1, 3 or 6", r.Qualifier)
	}
	return r, err
}

func parseBody(body string) (Report, error) {
	digits := strings.ReplaceAll(body, " ", "")
	if m := checked.FindStringSubmatch(digits); m != nil {
		want, got := checkDigit(digits[:len(digits)-1]), strings.ToUpper(m[6])[0]
		if got != want && (got != 'A' || want != '0') {
			return report(m), fmt.Errorf("the check digit is %c and should be %c", got, want)
		}
		return report(m), nil
	}
	if m := plain.FindStringSubmatch(digits); m != nil {
		return report(m), nil
	}
	for _, form := range []*regexp.Regexp{spaced, packed} {
		if m := form.FindStringSubmatch(body); m != nil {
			r := report(m)
			r.Text = strings.TrimSuffix(m[6], "^")
			return r, nil
		}
	}
	m := cutDigits.FindStringSubmatch(digits)
	if m == nil {
		m = cut.FindStringSubmatch(body)
	}
	if m != nil {
		return report(m), errors.New("the group and zone cannot be read")
	}
	return Report{}, errors.New("it is not account, message type, qualifier, code, group and zone")
}

func report(m []string) Report {
	q := Qualifier(m[2][0])
	for _, known := range []Qualifier{New, Restore, StillPresent} {
		if byte(q) == known.Letter() {
			q = known
		}
	}
	return Report{
		Account: m[1], Qualifier: q,
		Code: strings.ToUpper(m[3]), Group: strings.ToUpper(m[4]), Zone: strings.ToUpper(m[5]),
	}
}
