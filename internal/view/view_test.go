package view

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestIDsAreStringsThatRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := ID(rapid.Int64Min(0).Draw(t, "id"))
		encoded, err := json.Marshal(want)
		var got ID
		if err != nil || string(encoded) != fmt.Sprintf(`"%d"`, want) || json.Unmarshal(encoded, &got) != nil || got != want {
			t.Fatalf("%d became %s and then %d", want, encoded, got)
		}
	})
}

func FuzzID(f *testing.F) {
	f.Add("1")
	f.Add("-1")
	f.Add("9223372036854775808")
	f.Fuzz(func(t *testing.T, text string) {
		var id ID
		if id.UnmarshalText([]byte(text)) == nil && id < 0 {
			t.Fatalf("%q became %d", text, id)
		}
	})
}

func TestSecondsKeepMilliseconds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := time.Duration(rapid.Int64Range(0, 90*24*3600*1000).Draw(t, "ms")) * time.Millisecond
		if got := SecondsOf(d).Duration(); got != d {
			t.Fatalf("%v became %v", d, got)
		}
	})
}

func TestPages(t *testing.T) {
	for want, items := range map[string][]ID{
		`{"items":[],"next":null}`:        nil,
		`{"items":["4","7"],"next":null}`: {4, 7},
		`{"items":["4","7"],"next":"7"}`:  {4, 7, 9},
	} {
		if got, _ := json.Marshal(PageOf(items, 2, func(id ID) ID { return id })); string(got) != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
