package store

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
)

// A keyring is a path's master sets and session keys, which are sealed as one value.
type keyring struct {
	candidate, master        *record.Master
	session, pushed, offered *record.Key
}

func (k *keyring) masters() [2]**record.Master { return [...]**record.Master{&k.candidate, &k.master} }
func (k *keyring) keys() [3]**record.Key       { return [...]**record.Key{&k.session, &k.pushed, &k.offered} }

func (k *keyring) hasHandle(handle uint32) bool {
	return k.master != nil && k.master.Handle == handle || k.candidate != nil && k.candidate.Handle == handle
}

func isKey(key *record.Key, id int64) bool { return key != nil && key.ID == id }

// confirm makes the key with the given ID the session key, if the ring has it.
func (k *keyring) confirm(id int64) bool {
	switch {
	case isKey(k.session, id):
		// A key that was pushed meanwhile may yet come into use.
	case isKey(k.pushed, id):
		k.session, k.pushed = k.pushed, nil
	case isKey(k.offered, id):
		k.session, k.pushed, k.offered = k.offered, nil, nil
	default:
		return false
	}
	return true
}

// setMasters also drops the keys that were set up under any other master set.
func (k *keyring) setMasters(candidate, master *record.Master) {
	k.candidate, k.master = candidate, master
	for _, key := range k.keys() {
		if *key != nil && !k.hasHandle((*key).Handle) {
			*key = nil
		}
	}
}

// The stored form is a version byte, then for each of the five in turn the
// length of its secret plus one, or zero if it is absent, its fixed fields and
// the secret.
const (
	keyringVersion = 1
	maxSecret      = 254
	masterFields   = 4 + 1 + 16
	keyFields      = 8 + 4 + 1 + 1 + 2 + 8
)

// marshal returns nil for an empty ring.
func (k *keyring) marshal() []byte {
	if *k == (keyring{}) {
		return nil
	}
	b := append(make([]byte, 0, 320), keyringVersion)
	for _, slot := range k.masters() {
		if m := *slot; m == nil {
			b = append(b, 0)
		} else {
			b = binary.BigEndian.AppendUint32(append(b, byte(len(m.Key)+1)), m.Handle)
			b = append(append(append(b, m.Cipher), m.DeviceID[:]...), m.Key...)
		}
	}
	for _, slot := range k.keys() {
		if key := *slot; key == nil {
			b = append(b, 0)
		} else {
			b = binary.BigEndian.AppendUint64(append(b, byte(len(key.Secret)+1)), uint64(key.ID))
			b = binary.BigEndian.AppendUint32(b, key.Handle)
			b = binary.BigEndian.AppendUint16(append(b, key.Cipher, key.Hash), key.BaseTX)
			b = append(binary.BigEndian.AppendUint64(b, uint64(key.Issued.UnixMicro())), key.Secret...)
		}
	}
	return b
}

var errKeyring = errors.New("the stored keys are malformed")

func parseKeyring(b []byte) (keyring, error) {
	var k keyring
	if len(b) == 0 {
		return k, nil
	}
	ok := b[0] == keyringVersion
	b = b[1:]
	next := func(size int) (fields, secret []byte) {
		if ok = ok && len(b) > 0; !ok {
			return nil, nil
		}
		length := int(b[0]) - 1
		if b = b[1:]; length < 0 {
			return nil, nil
		}
		if ok = len(b) >= size+length; !ok {
			return nil, nil
		}
		fields, secret, b = b[:size], b[size:size+length:size+length], b[size+length:]
		return fields, secret
	}
	for _, slot := range k.masters() {
		if f, secret := next(masterFields); f != nil {
			*slot = &record.Master{Handle: binary.BigEndian.Uint32(f), Cipher: f[4], DeviceID: [16]byte(f[5:]), Key: secret}
		}
	}
	for _, slot := range k.keys() {
		if f, secret := next(keyFields); f != nil {
			*slot = &record.Key{
				ID: int64(binary.BigEndian.Uint64(f)), Handle: binary.BigEndian.Uint32(f[8:]), Cipher: f[12], Hash: f[13],
				BaseTX: binary.BigEndian.Uint16(f[14:]), Issued: time.UnixMicro(int64(binary.BigEndian.Uint64(f[16:]))), Secret: secret,
			}
		}
	}
	if !ok || len(b) > 0 {
		return keyring{}, errKeyring
	}
	return k, nil
}

// openKeyring returns an empty ring for a damaged value: one path that must be
// commissioned again is better than a receiver that cannot start.
func (s *Store) openKeyring(path int64, sealed []byte) keyring {
	var k keyring
	plain, err := s.keys.open(forPathKeys, path, sealed)
	if err == nil {
		k, err = parseKeyring(plain)
	}
	if err != nil {
		s.log.Error("a path's keys are unreadable, so it must be commissioned again", "path", path, "error", err)
	}
	return k
}
