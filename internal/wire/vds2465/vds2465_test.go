package vds2465

import (
	"bytes"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestLayout(t *testing.T) {
	got := IdentityRecord("12345").Append(nil)
	got = Change{Device: 1, Area: 2, Address: 7, Extension: Input, Kind: 0x22, Reset: true}.Record().Append(got)
	got = timeRecord(time.Date(2026, 12, 18, 4, 5, 6, 0, time.UTC)).Append(got)
	if want := "\x03\x56\x21\x43\xf5" + "\x05\x02\x12\x07\x00\x01\xa2" + "\x07\x50\x1a\x14\x0c\x12\x04\x05\x06"; string(got) != want {
		t.Errorf("got % X, want % X", got, want)
	}
	if _, err := ParseTime([]byte{26, 20, 2, 30, 0, 0, 0}); err == nil {
		t.Error("there is a 30 February")
	}
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		upTo := func(most byte) byte { return rapid.ByteMax(most).Draw(t, "byte") }
		change := Change{Device: upTo(15), Area: upTo(15), Address: upTo(255), Supplement: upTo(255), Extension: upTo(2), Kind: upTo(127), Reset: upTo(1) == 1}
		identity := rapid.StringMatching(`\d{1,12}`).Draw(t, "identity")
		when := time.Unix(rapid.Int64Range(0, 1<<33).Draw(t, "time"), 0).UTC()
		data := change.Record().Append(timeRecord(when).Append(IdentityRecord(identity).Append(nil)))
		records, err := Parse(append(data, make([]byte, upTo(15))...))
		if err != nil || len(records) != 3 {
			t.Fatalf("%v, %v", records, err)
		}
		gotTime, _ := ParseTime(records[1].Content)
		gotChange, _ := ParseChange(records[2].Content)
		if ParseIdentity(records[0].Content) != identity || !gotTime.Equal(when) || gotChange != change {
			t.Fatalf("% X gave %v", data, records)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("\x03\x56\x21\x43\xf5\x05\x02\x12\x07\x00\x01\xa2"))
	f.Fuzz(func(t *testing.T, data []byte) {
		records, err := Parse(data)
		var again []byte
		for _, r := range records {
			again = r.Append(again)
		}
		if rest, ok := bytes.CutPrefix(data, again); !ok || err == nil && len(bytes.Trim(rest, "\x00")) > 0 {
			t.Fatalf("% X gave %v", data, records)
		}
	})
}
