package commissioning

import (
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func anySecret(t *rapid.T) Secret {
	return Secret{rapid.Uint32().Draw(t, "handle"), rapid.SliceOfN(rapid.Byte(), 32, 32).Draw(t, "key")}
}

func TestSecretReadsBackHoweverItIsTyped(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := anySecret(t)
		separator := rapid.SampledFrom([]string{"-", "", " ", " - ", "\u2013", "\u00a0", "\r\n"}).Draw(t, "separator")
		spell := rapid.SampledFrom([]func(string) string{strings.ToLower, strings.ToUpper}).Draw(t, "case")
		typed := func(text string) string { return " " + spell(strings.ReplaceAll(text, "-", separator)) + "\n" }
		handle, key := want.Format()
		if got, err := ParseSecret(typed(handle), typed(key)); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v, %v", got, err)
		}
	})
}

func TestEverySlipOfOneKeyOrTwoIsCaught(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		handle, key := anySecret(t).Format()
		right := strings.ReplaceAll(key, "-", "")
		i := rapid.IntRange(0, len(right)-2).Draw(t, "place")
		slip := rapid.SampledFrom([]string{
			right[i+1:i+2] + right[i:i+1], right[i : i+1], right[i:i+1] + right[i:i+2],
			rapid.StringMatching(`[0-9A-Z]{2}`).Draw(t, "others"),
		}).Draw(t, "slip")
		wrong := right[:i] + slip + right[i+2:]
		_, err := ParseSecret(handle, wrong)
		if (err == nil) != (wrong == right) || err != nil && !strings.HasPrefix(err.Error(), "the key is mistyped") {
			t.Fatalf("%s for %s: %v", wrong, right, err)
		}
	})
}

func FuzzParseSecret(f *testing.F) {
	handle, key := Secret{1, make([]byte, 32)}.Format()
	f.Add(handle, key)
	f.Fuzz(func(t *testing.T, handle, key string) {
		if s, err := ParseSecret(handle, key); err == nil {
			if again, err := ParseSecret(s.Format()); err != nil || !reflect.DeepEqual(again, s) {
				t.Fatalf("got %v, %v", again, err)
			}
		}
	})
}
