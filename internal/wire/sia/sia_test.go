package sia

import (
	"reflect"
	"testing"

	"pgregory.net/rapid"
)

func TestAppend(t *testing.T) {
	m := Message{Account: "1111", Items: []Item{
		{Code: "BA", Address: "007", Name: "Hall^]", Text: "a|NFA1\x14", Modifiers: []Modifier{{Kind: Area, Value: "1"}}},
		{Code: "RP", Old: true},
	}}
	if got, want := string(m.Append(nil)), "#1111|Nri1/BA007^Hall  ^|Aa NFA1 |ORP"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestRoundTrip(t *testing.T) {
	matching := func(t *rapid.T, pattern string) string { return rapid.StringMatching(pattern).Draw(t, pattern) }
	const text = `[A-Za-z/*#é ]{0,8}[a-z]|`
	item := rapid.Custom(func(t *rapid.T) Item {
		it := Item{
			Code: matching(t, `[A-Z]{2}`), Address: matching(t, `[0-9A-F]{0,4}`), Name: matching(t, text), Text: matching(t, text),
			Units: matching(t, `\d{1,6}[A-Z]{1,2}|`), Old: rapid.Bool().Draw(t, "old"),
		}
		for _, kind := range []string{Area, User, "ti"}[:rapid.IntRange(0, 3).Draw(t, "modifiers")] {
			it.Modifiers = append(it.Modifiers, Modifier{kind, matching(t, `\d[\d:]{0,4}`), matching(t, text)})
		}
		return it
	})
	rapid.Check(t, func(t *rapid.T) {
		want := Message{Account: matching(t, `[0-9A-F]{1,16}`), Items: rapid.SliceOfN(item, 1, 4).Draw(t, "items")}
		if got, err := Parse(want.Append(nil)); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("%q gave %+v, %v", want.Append(nil), got, err)
		}
	})
}

func TestAnAccountWithLettersIsNoEvent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// Hex digits and then a function letter are an account that has lost its pipe.
		account := rapid.StringMatching(`([0-9A-F]{0,3}[G-MP-Z]|[NO])[A-Z]{0,2}\d{0,3}`).Draw(t, "account")
		want := Message{Account: account, Items: []Item{{Code: "RP"}}}
		if got, err := Parse(want.Append(nil)); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("%q gave %+v, %v", want.Append(nil), got, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(`#1|Nti1:00ri1^a^/BA01*"b"NM/FA2*3DF|Atext|L1`))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Parse(data)
		if err == nil && len(m.Items) == 0 && m.Text == "" {
			t.Fatal("nothing was read, and there is no error")
		}
		for _, it := range m.Items {
			if len(it.Code) != 2 || len(it.Modifiers) > maxModifiers {
				t.Fatalf("%+v", it)
			}
		}
	})
}
