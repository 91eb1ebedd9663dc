// Package sia reads and writes SIA DC-03 blocks as they travel over IP: without
// header or parity bytes, and joined by pipes.
package sia

import "strings"

// A Message is an account and the events reported for it. Its strings hold the
// sender's bytes, in whatever character set the sender uses.
type Message struct {
	Account string
	Items   []Item
	// Text is a text block that follows no event.
	Text string
	// Other has the blocks that announce something other than an event, such as
	// listen-in or video, each with its function letter.
	Other []string
}

// An Item is one event.
type Item struct {
	// Code is two capital letters.
	Code string
	// Address is a zone, user, area or door, as the code decides.
	Address string
	// Name is the panel's name for the address.
	Name string
	// Units is a measurement and its unit, such as "72DF".
	Units string
	// Text is from the text block that follows the event's block.
	Text string
	// Old is set for an event that the panel has reported before.
	Old       bool
	Modifiers []Modifier
}

// A Modifier qualifies the events after it in a block.
type Modifier struct {
	// Kind is two small letters.
	Kind  string
	Value string
	// Name is the panel's name for the value.
	Name string
}

// The kinds of modifier that place an event.
const (
	Area = "ri"
	User = "id"
)

// Modifier returns the item's modifier of the given kind, or the zero Modifier.
func (it Item) Modifier(kind string) Modifier {
	for _, m := range it.Modifiers {
		if m.Kind == kind {
			return m
		}
	}
	return Modifier{}
}

// Append appends the message's blocks to dst. Each item gets a block of its own,
// so that no modifier spills over to the next. Characters that would end a field
// early become spaces.
func (m Message) Append(dst []byte) []byte {
	var blocks []string
	if m.Account != "" {
		blocks = append(blocks, "#"+field(m.Account))
	}
	if m.Text != "" {
		blocks = append(blocks, "A"+field(m.Text))
	}
	for _, it := range m.Items {
		blocks = append(blocks, it.block())
		if it.Text != "" {
			blocks = append(blocks, "A"+field(it.Text))
		}
	}
	for _, other := range m.Other {
		blocks = append(blocks, field(other))
	}
	return append(dst, strings.Join(blocks, "|")...)
}

func (it Item) block() string {
	block := "N"
	if it.Old {
		block = "O"
	}
	for _, m := range it.Modifiers {
		block += token(m.Kind+m.Value) + quoted(m.Name) + "/"
	}
	block += token(it.Code + it.Address)
	if it.Units != "" {
		block += "*" + token(it.Units)
	}
	return block + quoted(it.Name)
}

func quoted(name string) string {
	if name == "" {
		return ""
	}
	return "^" + field(name) + "^"
}

func token(s string) string { return blank(s, "|[]^/*") }
func field(s string) string { return blank(s, "|[]^") }

// blank works on bytes because the text need not be UTF-8.
func blank(s, reserved string) string {
	b := []byte(s)
	for i, c := range b {
		if c < ' ' || c == 0x7f || strings.IndexByte(reserved, c) >= 0 {
			b[i] = ' '
		}
	}
	return string(b)
}
