// Package commissioning brings transmitters into service: by a shared secret or
// an X.509 certificate, and through the steps that the wizards share.
package commissioning

import "github.com/tocsin-arc/tocsin/internal/wire/ts50136"

// A Secret is the one-time handle and key that commission one path.
type Secret struct {
	Handle uint32
	Key    []byte
}

// Format returns the two parts as an installer sees them, such as
// "0A1B-2C3D-FB8C". The last group of each is its checksum.
func (s Secret) Format() (handle, key string) {
	return ts50136.Secret(s).Format()
}

// ParseSecret reads the two parts as typed: in either case, with any dashes and
// spaces or none. A typing error fails the checksum.
func ParseSecret(handle, key string) (Secret, error) {
	s, err := ts50136.ParseSecret(handle, key)
	return Secret(s), err
}
