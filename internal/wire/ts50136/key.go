package ts50136

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"fmt"
)

const blockSize = aes.BlockSize

// A Key is a secret expanded for its cipher. It is safe for concurrent use.
// The zero Key opens and seals nothing.
type Key struct{ block cipher.Block }

// NewKey expands a secret. NoCipher takes an empty one.
func NewKey(c Cipher, secret []byte) (Key, error) {
	if !c.Valid() {
		return Key{}, fmt.Errorf("unknown %v", c)
	}
	if len(secret) != c.KeySize() {
		return Key{}, fmt.Errorf("cipher %v takes a key of %d bytes, not %d", c, c.KeySize(), len(secret))
	}
	if c == NoCipher {
		return Key{unencrypted{}}, nil
	}
	block, err := aes.NewCipher(secret)
	return Key{block}, err
}

// IsZero reports whether k is the zero Key.
func (k Key) IsZero() bool { return k.block == nil }

// String keeps the key schedule out of logs.
func (Key) String() string { return "key" }

// unencrypted marks a Key of NoCipher, to which CBC does not apply.
type unencrypted struct{ cipher.Block }

// encrypt and decrypt are CBC with a zero IV (text, 5.5.1). The modes of
// crypto/cipher would allocate and copy the key schedule for every frame.
func (k Key) encrypt(b []byte) {
	if _, plain := k.block.(unencrypted); plain {
		return
	}
	for i := 0; i < len(b); i += blockSize {
		if i > 0 {
			xorBlock(b[i:], b[i-blockSize:])
		}
		k.block.Encrypt(b[i:], b[i:])
	}
}

func (k Key) decrypt(dst, src []byte) {
	if _, plain := k.block.(unencrypted); plain {
		copy(dst, src)
		return
	}
	for i := 0; i < len(src); i += blockSize {
		k.block.Decrypt(dst[i:], src[i:])
		if i > 0 {
			xorBlock(dst[i:], src[i-blockSize:])
		}
	}
}

func xorBlock(dst, src []byte) {
	e := binary.NativeEndian
	e.PutUint64(dst[8:], e.Uint64(dst[8:])^e.Uint64(src[8:]))
	e.PutUint64(dst, e.Uint64(dst)^e.Uint64(src))
}
