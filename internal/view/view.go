// Package view holds the bodies of the HTTP API as plain structs. The store
// fills them, the API validates them by their tags, and the console and the
// command line read them, so each is declared once.
package view

import (
	"encoding/json"
	"fmt"
	"strconv"
	"time"
)

// An ID identifies a stored thing. It is a string in JSON, where not every
// reader keeps 64 bits of a number.
type ID int64

func (id ID) String() string { return strconv.FormatInt(int64(id), 10) }

// MarshalText writes the ID in decimal.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads what MarshalText writes.
func (id *ID) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 10, 63)
	if err != nil {
		return fmt.Errorf("%.40q is not an id: ids are strings of digits", text)
	}
	*id = ID(n)
	return nil
}

// Seconds is a length of time.
type Seconds float64

// SecondsOf converts a duration.
func SecondsOf(d time.Duration) Seconds { return Seconds(d.Seconds()) }

// Duration converts back, to the nearest millisecond.
func (s Seconds) Duration() time.Duration {
	return time.Duration(float64(s) * float64(time.Second)).Round(time.Millisecond)
}

// Paging is the query parameters of every list.
type Paging struct {
	Limit int    `query:"limit" minimum:"1" maximum:"1000" default:"100" doc:"The most items to return."`
	After Cursor `query:"after" maxLength:"200" doc:"The previous page's next."`
}

// A Cursor is a position in a list. The empty Cursor is null in JSON.
type Cursor string

// MarshalJSON writes the cursor, or null.
func (c Cursor) MarshalJSON() ([]byte, error) {
	if c == "" {
		return []byte("null"), nil
	}
	return json.Marshal(string(c))
}

// A Page is part of a list.
type Page[T any] struct {
	Items []T    `json:"items" nullable:"false"`
	Next  Cursor `json:"next" nullable:"true" doc:"Pass it as after to get the next page. Null on the last page."`
}

// All returns the only page of a short list.
func All[T any](items []T) Page[T] {
	if items == nil {
		items = []T{}
	}
	return Page[T]{Items: items}
}

// PageOf cuts a page from items, which were read with a limit one higher to
// learn whether more follow.
func PageOf[T any](items []T, limit int, id func(T) ID) Page[T] {
	if len(items) <= limit {
		return All(items)
	}
	return Page[T]{Items: items[:limit], Next: Cursor(id(items[limit-1]).String())}
}
