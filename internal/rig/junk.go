//go:build unix

package rig

import (
	"crypto/rand"
	"encoding/binary"
)

// Junk returns a datagram of at least four bytes: a connection handle, then noise.
func Junk(handle uint32, size int) []byte {
	datagram := make([]byte, size)
	_, _ = rand.Read(datagram)
	binary.BigEndian.PutUint32(datagram, handle)
	return datagram
}
