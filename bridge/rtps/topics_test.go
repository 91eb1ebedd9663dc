package rtps

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge/rtps/internal/node"
	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

// Subscribers are compiled against these layouts.
func TestLayoutsAreAsDocumented(t *testing.T) {
	event := Event{
		ID: 1, SiteID: 2, Received: time.UnixMilli(3), Occurred: time.UnixMilli(4), Condition: alarm.Intrusion, Restore: true,
		Account: "a", Code: "b", Area: "c", Zone: "d", User: "e", SiteName: "f", ZoneName: "g", Description: "h", Text: "é",
	}
	state := SiteState{1, 2, alarm.SiteState{Active: 0x1001, Awaiting: 1}, "Mill"}
	for want, got := range map[string][]byte{
		`0000000000000001 0000000000000002 0000000000000003 0000000000000004 0008 01 00
		00000002 61000000 00000002 62000000 00000002 63000000 00000002 64000000 00000002 65000000
		00000002 66000000 00000002 67000000 00000002 68000000 00000003 c3a900`: event.encode(rtps.BigEndian),
		`0100000000000000 02000000 0110 0100 05000000 4d696c6c00`: state.encode(rtps.LittleEndian),
	} {
		if hex.EncodeToString(got) != strings.Join(strings.Fields(want), "") {
			t.Errorf("got %x\nwant %s", got, want)
		}
	}
}

func TestAnyEventFitsADatagramAndStaysText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		order := rtps.Order(rapid.IntRange(0, 1).Draw(t, "order"))
		e := Event{ID: rapid.Int64().Draw(t, "id"), Condition: rapid.SampledFrom(alarm.Conditions()).Draw(t, "condition")}
		repeats := rapid.SampledFrom([]int{1, 500}).Draw(t, "repeats")
		for _, field := range e.texts() {
			*field.text = strings.Repeat(rapid.StringN(1, 8, -1).Draw(t, "text"), repeats)
		}
		data := e.encode(order)
		got, err := decodeEvent(order, data)
		if err != nil || len(data) > node.MaxData || got.ID != e.ID || got.Condition != e.Condition {
			t.Fatalf("%d bytes give %+v, %v", len(data), got, err)
		}
		for i, field := range got.texts() {
			text, sent := *field.text, strings.ReplaceAll(*e.texts()[i].text, "\x00", " ")
			if !utf8.ValidString(text) || !strings.HasPrefix(sent, text) || len(text) < min(len(sent), field.most-3) {
				t.Fatalf("%q became %q", sent, text)
			}
		}
	})
}

func FuzzTopics(f *testing.F) {
	f.Add(Event{ID: 1, Text: "Smoke"}.encode(rtps.BigEndian))
	f.Add(SiteState{Name: "Mill"}.encode(rtps.BigEndian))
	f.Fuzz(func(t *testing.T, data []byte) {
		if e, err := decodeEvent(rtps.BigEndian, data); err == nil {
			if again, err := decodeEvent(rtps.LittleEndian, e.encode(rtps.LittleEndian)); err != nil || again.ID != e.ID {
				t.Fatalf("%+v became %+v, %v", e, again, err)
			}
		}
		if s, err := decodeSiteState(rtps.BigEndian, data); err == nil {
			if again, err := decodeSiteState(rtps.LittleEndian, s.encode(rtps.LittleEndian)); err != nil || again.SiteState != s.SiteState {
				t.Fatalf("%+v became %+v, %v", s, again, err)
			}
		}
	})
}
