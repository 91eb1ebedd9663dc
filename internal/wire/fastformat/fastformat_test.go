package fastformat

import (
	"testing"

	"pgregory.net/rapid"
)

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		channel := rapid.IntRange(1, MaxChannels).Draw(t, "channel")
		want := Change(rapid.StringMatching(`\d{2,8}`).Draw(t, "account"), channel, Alarm)
		if got, err := Parse(want.Append(nil)); err != nil || got != want || got.Channels[channel-1] != Alarm {
			t.Fatalf("%q gave %+v, %v", want.Append(nil), got, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("1111 5515 5555 7"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := Parse(data); err == nil && (len(r.Channels)%bank != 0 || len(r.Account) > bank) {
			t.Fatalf("%+v", r)
		}
	})
}
