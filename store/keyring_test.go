package store

import (
	"bytes"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tocsin-arc/tocsin/internal/record"
)

func TestKeyringRoundTrip(t *testing.T) {
	t.Parallel()
	secret := rapid.SliceOfN(rapid.Byte(), 1, maxSecret)
	master := rapid.Ptr(rapid.Custom(func(t *rapid.T) record.Master {
		m := rapid.Make[record.Master]().Draw(t, "master")
		m.Key = secret.Draw(t, "key")
		return m
	}), true)
	key := rapid.Ptr(rapid.Custom(func(t *rapid.T) record.Key {
		return record.Key{
			ID: rapid.Int64().Draw(t, "id"), Handle: rapid.Uint32().Draw(t, "handle"), Secret: secret.Draw(t, "secret"),
			Cipher: rapid.Byte().Draw(t, "cipher"), Hash: rapid.Byte().Draw(t, "hash"), BaseTX: rapid.Uint16().Draw(t, "tx"),
			Issued: time.UnixMicro(rapid.Int64Range(0, 1<<52).Draw(t, "issued")),
		}
	}), true)
	rapid.Check(t, func(t *rapid.T) {
		want := keyring{master.Draw(t, "candidate"), master.Draw(t, "master"), key.Draw(t, "session"), key.Draw(t, "pushed"), key.Draw(t, "offered")}
		if got, err := parseKeyring(want.marshal()); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
}

func FuzzKeyring(f *testing.F) {
	f.Add((&keyring{master: &record.Master{Key: []byte{1}}, session: &record.Key{Secret: []byte{2}}}).marshal())
	f.Fuzz(func(t *testing.T, b []byte) {
		if k, err := parseKeyring(b); err == nil && k != (keyring{}) && !bytes.Equal(k.marshal(), b) {
			t.Fatalf("%x comes back as %x", b, k.marshal())
		}
	})
}
