package rct

import (
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A material is a key's bytes, held in place. There may be millions, and each
// pointer would cost memory and the collector's time.
type material struct {
	bytes  [32]byte
	size   uint8
	cipher ts50136.Cipher
}

func materialOf(cipher uint8, secret []byte) (m material) {
	m.size, m.cipher = uint8(copy(m.bytes[:], secret)), ts50136.Cipher(cipher)
	return m
}

func (m *material) secret() []byte { return m.bytes[:m.size] }

func (m *material) expand() ts50136.Key { return expand(uint8(m.cipher), m.secret()) }

// expand returns the zero Key, which opens nothing, if the secret is unusable.
func expand(cipher uint8, secret []byte) ts50136.Key {
	k, _ := ts50136.NewKey(ts50136.Cipher(cipher), secret)
	return k
}

// A master is a master set.
type master struct {
	material
	handle   uint32
	deviceID ts50136.DeviceID
}

func masterOf(m *record.Master) master {
	if m == nil {
		return master{}
	}
	return master{materialOf(m.Cipher, m.Key), m.Handle, m.DeviceID}
}
