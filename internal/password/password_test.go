package password

import (
	"context"
	"errors"
	"reflect"
	"testing"

	"pgregory.net/rapid"
)

func TestMatches(t *testing.T) {
	encoded, err := Hash(t.Context(), "caf\u00e9 au lait")
	if err != nil {
		t.Fatal(err)
	}
	// A vector of the Argon2 reference implementation.
	const reference = "$argon2id$v=19$m=256,t=2,p=1$c29tZXNhbHQ$nf65EOgLrQMR/uIPnA4rEsF5h7TKyQwu9U1bMCHGi/4"
	for _, c := range []struct {
		encoded, password string
		want              bool
	}{
		{encoded, "caf\u00e9 au lait", true},
		{encoded, "cafe\u0301 au lait", true},
		{encoded, "cafe au lait", false},
		{reference, "password", true},
		{"", "", false},
	} {
		if got, err := Matches(t.Context(), c.encoded, c.password); got != c.want || err != nil {
			t.Errorf("Matches(%q, %q) = %v, %v", c.encoded, c.password, got, err)
		}
	}
}

func TestHashingWaitsItsTurn(t *testing.T) {
	turns <- struct{}{}
	defer func() { <-turns }()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Hash(ctx, "x"); !errors.Is(err, context.Canceled) {
		t.Fatalf("hashed beside another: %v", err)
	}
}

func TestEncodingRoundTrips(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := hash{
			memory:  rapid.Uint32Range(8, 1<<20).Draw(t, "memory"),
			time:    rapid.Uint32Range(1, 64).Draw(t, "time"),
			threads: rapid.Uint8Min(1).Draw(t, "threads"),
			salt:    rapid.SliceOfN(rapid.Byte(), 8, 32).Draw(t, "salt"),
			sum:     rapid.SliceOfN(rapid.Byte(), 16, 64).Draw(t, "sum"),
		}
		if got, ok := parse(want.String()); !ok || !reflect.DeepEqual(got, want) {
			t.Fatalf("parsed %v as %v, %v", want, got, ok)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add(newHash().String())
	f.Fuzz(func(t *testing.T, encoded string) {
		if h, ok := parse(encoded); ok && (h.time == 0 || h.threads == 0 || len(h.sum) == 0) {
			t.Fatalf("accepted %q, on which argon2 panics", encoded)
		}
	})
}
