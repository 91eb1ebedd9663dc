package sia

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	digits    = "0123456789"
	hexDigits = digits + "ABCDEF"

	maxHexAddress = 4
	// maxModifiers is well above the twelve kinds that exist.
	maxModifiers = 24
	// otherFunctions are extended data, configuration, origin, listen-in and video.
	otherFunctions = "X@&LVvI"
)

// Parse reads a message. With an error it also returns all that it could read,
// since a broken item must not hide the alarm beside it.
func Parse(data []byte) (Message, error) {
	var p parser
	blocks := strings.Split(strings.Trim(string(data), "\x00\r\n "), "|")
	for i, block := range blocks {
		p.block(block, i == 0, i == len(blocks)-1)
	}
	switch {
	case len(p.unread) > 0:
		return p.Message, fmt.Errorf("%.40q is neither an event nor a modifier", p.unread[0])
	case len(p.Items) == 0 && p.Text == "":
		return p.Message, errors.New("there is no event in it")
	}
	return p.Message, nil
}

type parser struct {
	Message
	unread []string
	// latest is the first item of the latest event block, which text belongs to.
	latest int
	inText bool
}

func (p *parser) block(block string, first, last bool) {
	if block == "" {
		return
	}
	items, unread := readEventBlock(block)
	// Some panels leave the function letter out, so "AT0" may be an event.
	bare := len(items) > 0 && len(unread) == 0 && len(p.Items) == 0 && !p.inText
	switch {
	case block[0] == '#':
		p.account(block[1:], !last)
	case first && span(block, digits) == len(block):
		p.Account = block
	case block[0] == 'A' && (!bare || span(block[2:], digits) != len(block)-2):
		p.text(block[1:], " ")
	case p.inText && (len(items) == 0 || !hasFunction(block)):
		p.text(block, "|")
	case len(items) == 0 && strings.IndexByte(otherFunctions, block[0]) >= 0:
		p.Other = append(p.Other, block)
	default:
		p.events(items, unread)
	}
}

func (p *parser) account(rest string, piped bool) {
	n := span(rest, hexDigits+"abcdef")
	// The pipe after the account is sometimes missing. But an account may have any
	// letters, and "#MA01|NRP" is no medical alarm.
	whole := piped && allAlphanumeric(rest) && (n == 0 || !hasFunction(rest[n:]))
	if items, unread := readEventBlock(rest[n:]); len(items) > 0 && !whole {
		p.events(items, unread)
		rest = rest[:n]
	}
	if p.Account != "" && !strings.EqualFold(p.Account, rest) {
		p.unread = append(p.unread, "#"+rest)
		return
	}
	p.Account = rest
}

func (p *parser) events(items []Item, unread []string) {
	p.latest, p.inText = len(p.Items), false
	p.Items = append(p.Items, items...)
	p.unread = append(p.unread, unread...)
}

func (p *parser) text(text, separator string) {
	p.inText = true
	if p.latest == len(p.Items) {
		p.Text = join(p.Text, separator, text)
		return
	}
	// Items mostly share their text, and then share its memory too.
	var before, after string
	for i := p.latest; i < len(p.Items); i++ {
		if i == p.latest || p.Items[i].Text != before {
			before, after = p.Items[i].Text, join(p.Items[i].Text, separator, text)
		}
		p.Items[i].Text = after
	}
}

func join(a, separator, b string) string {
	if a == "" || b == "" {
		return a + b
	}
	return a + separator + b
}

// hasFunction tells the function letter of "NOP" from the event in "OP1".
func hasFunction(block string) bool {
	return block != "" && (block[0] == 'N' || block[0] == 'O') &&
		(len(block) < 2 || !isUpper(block[1]) || len(block) > 2 && isUpper(block[2]))
}

func readEventBlock(block string) (items []Item, unread []string) {
	old := false
	if hasFunction(block) {
		old, block = block[0] == 'O', block[1:]
	}
	var inForce, trailing []Modifier
	for {
		block = strings.TrimLeft(block, "/ ")
		if block == "" {
			break
		}
		if m, rest, ok := readModifier(block); ok && len(inForce) < maxModifiers {
			inForce, trailing, block = with(inForce, m), with(trailing, m), rest
		} else if it, rest, ok := readItem(block); ok {
			it.Old, it.Modifiers = old, inForce
			items, trailing, block = append(items, it), nil, rest
		} else {
			var junk string
			junk, block, _ = strings.Cut(block, "/")
			unread = append(unread, junk)
		}
	}
	// Modifiers after the last event can only have been meant for those before.
	for i := range items {
		for _, m := range trailing {
			if items[i].Modifier(m.Kind).Kind == "" {
				items[i].Modifiers = with(items[i].Modifiers, m)
			}
		}
	}
	return items, unread
}

// with returns a copy of list in which m replaces any modifier of its kind.
func with(list []Modifier, m Modifier) []Modifier {
	list = slices.DeleteFunc(slices.Clone(list), func(old Modifier) bool { return old.Kind == m.Kind })
	return append(list, m)
}

func readModifier(s string) (m Modifier, rest string, ok bool) {
	if len(s) < 2 || !isLower(s[0]) || !isLower(s[1]) {
		return m, s, false
	}
	n := 2 + span(s[2:], digits+":-.,")
	if n == 2 && len(s) > 2 && isLower(s[2]) {
		return m, s, false // a word
	}
	m.Kind, m.Value = s[:2], s[2:n]
	m.Name, rest = readName(s[n:])
	return m, rest, true
}

func readItem(s string) (it Item, rest string, ok bool) {
	if len(s) < 2 || !isUpper(s[0]) || !isUpper(s[1]) {
		return it, s, false
	}
	it.Code, rest = s[:2], s[2:]
	if padded := strings.TrimLeft(rest, " "); span(padded, digits) > 0 {
		rest = padded
	}
	// The letters of a hex address could also start the next event, if its slash
	// is missing: BA01FA02, BA01CL.
	n := span(rest, hexDigits)
	if n > maxHexAddress || n < len(rest) && isUpper(rest[n]) {
		n = span(rest, digits)
	}
	if n == 0 && rest != "" && isUpper(rest[0]) {
		return it, s, false // a word
	}
	it.Address, rest = rest[:n], rest[n:]
	it.Name, rest = readName(rest)
	if after, starred := strings.CutPrefix(rest, "*"); starred {
		rest = it.readUnits(after)
	}
	if it.Name == "" {
		it.Name, rest = readName(rest)
	}
	return it, rest, true
}

// readUnits reads a number and its unit, or quoted text with the unit NM.
func (it *Item) readUnits(s string) (rest string) {
	if s != "" && (s[0] == '"' || s[0] == '\'') {
		if text, after, closed := strings.Cut(s[1:], s[:1]+"NM"); closed {
			it.Text = text
			return after
		}
		it.Text, rest, _ = strings.Cut(s[1:], "/")
		return rest
	}
	n := span(s, digits+"+-.")
	for letters := 0; letters < 2 && n < len(s) && isUpper(s[n]); letters++ {
		n++
	}
	it.Units = s[:n]
	return s[n:]
}

func readName(s string) (name, rest string) {
	after, named := strings.CutPrefix(s, "^")
	if !named {
		return "", s
	}
	name, rest, closed := strings.Cut(after, "^")
	if !closed {
		name, rest, _ = strings.Cut(after, "/")
	}
	return name, rest
}

// span returns how many of the first bytes of s are in set.
func span(s, set string) int { return len(s) - len(strings.TrimLeft(s, set)) }

func allAlphanumeric(s string) bool {
	return !slices.ContainsFunc([]byte(s), func(c byte) bool { return !isUpper(c) && !isLower(c) && (c < '0' || c > '9') })
}

func isUpper(c byte) bool { return 'A' <= c && c <= 'Z' }
func isLower(c byte) bool { return 'a' <= c && c <= 'z' }
