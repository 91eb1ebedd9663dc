package store

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestOnlyKeysOfAESSizesAreTaken(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		key := rapid.SliceOfN(rapid.Byte(), 1, 33).Draw(t, "key")
		valid := len(key) >= 16 && len(key)%8 == 0
		for _, given := range [][2]string{{hex.EncodeToString(key), ""}, {strings.ToUpper(hex.EncodeToString(key)), ""}, {"", string(key)}} {
			got, err := chosenKey(given[0], given[1])
			if valid && !bytes.Equal(got, key) || !valid && !errors.Is(err, ErrInvalid) {
				t.Fatalf("%q gave %x, %v", given, got, err)
			}
		}
	})
}

// Whatever is accepted must be safe in output protocols, and stay as it is under an empty change.
func FuzzTransmitterSettings(f *testing.F) {
	f.Add(`{"account": " ab12", "category": "sp2", "protocol": "dc09", "key_text": "0123456789abcdef"}`)
	f.Add(`{"account": "1", "category": "custom", "times": {"primary_seconds": 9}, "channels": {"1": "fire"}}`)
	f.Fuzz(func(t *testing.T, body string) {
		var n view.NewTransmitter
		if json.Unmarshal([]byte(body), &n) != nil {
			return
		}
		chosen, err := settingsOf(n)
		if err != nil {
			if !errors.Is(err, ErrInvalid) {
				t.Fatalf("refused with %v", err)
			}
			return
		}
		again, err := chosen.changed(view.TransmitterChange{})
		if err != nil || !reflect.DeepEqual(again, chosen) || chosen.category.Validate() != nil || strings.ContainsAny(chosen.account, "[]|#\x14\r\n ") {
			t.Fatalf("accepted %+v, then %+v, %v", chosen, again, err)
		}
	})
}
