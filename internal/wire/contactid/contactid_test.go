package contactid

import (
	"fmt"
	"testing"

	"pgregory.net/rapid"
)

func TestCheckDigit(t *testing.T) {
	for digits, want := range map[string]byte{"123418113101015": '8', "78": 'F', "5": '0', "4": 'B', "A": '5', "F1": 'E'} {
		if got := checkDigit(digits); got != want {
			t.Errorf("%s: got %c, want %c", digits, got, want)
		}
	}
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		digits := func(count string) string { return rapid.StringMatching(`[0-9B-F]{`+count+`}`).Draw(t, "digits") }
		want := Report{
			Account: digits("4,6"), Qualifier: rapid.SampledFrom([]Qualifier{New, Restore, StillPresent}).Draw(t, "qualifier"),
			Code: digits("3"), Group: digits("2"), Zone: digits("3"),
		}
		forms := [][]byte{want.AppendDigits(nil), fmt.Appendf(nil, "#%s|%c%03s %02s %03s", want.Account, want.Qualifier, want.Code, want.Group, want.Zone)}
		if len(want.Account) == 4 {
			forms = append(forms, append(want.AppendDigits(nil), checkDigit(string(forms[0]))))
		}
		for _, form := range forms {
			if got, err := Parse(form); err != nil || got != want {
				t.Fatalf("%q gave %+v, %v", form, got, err)
			}
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("1234181131010158"))
	f.Add([]byte("#1111|1130 01 007^Hall^"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := Parse(data); err == nil && (len(r.Code) != 3 || r.Group == "" || r.Zone == "") {
			t.Fatalf("%+v", r)
		}
	})
}
