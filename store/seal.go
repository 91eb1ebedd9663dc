package store

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"fmt"
)

const keySize = 32

// A purpose names the column that a value is sealed for.
type purpose string

const (
	forDataKey    purpose = "installation.data_key"
	forPathSecret purpose = "paths.secret_key"
	forPathKeys   purpose = "paths.keys"
	forDC09Key    purpose = "transmitters.dc09_key"
)

// A sealer encrypts values with AES-256-GCM. Each is bound to its column and
// row, so that one who can write to the database cannot move a key they know
// to another transmitter.
type sealer struct{ aead cipher.AEAD }

func newSealer(key []byte) (sealer, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return sealer{}, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	return sealer{aead}, err
}

// seal returns nil for an empty value.
func (s sealer) seal(p purpose, row int64, value []byte) []byte {
	if len(value) == 0 {
		return nil
	}
	return s.aead.Seal(nil, nil, value, binding(p, row))
}

// open returns nil for an empty value.
func (s sealer) open(p purpose, row int64, sealed []byte) ([]byte, error) {
	if len(sealed) == 0 {
		return nil, nil
	}
	value, err := s.aead.Open(nil, nil, sealed, binding(p, row))
	if err != nil {
		return nil, fmt.Errorf("decrypt %s of row %d: %w", p, row, err)
	}
	return value, nil
}

func binding(p purpose, row int64) []byte {
	return binary.BigEndian.AppendUint64([]byte(p), uint64(row))
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
}
