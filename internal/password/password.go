// Package password hashes and checks passwords with argon2id.
package password

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

// A hash is stored in the PHC string format, so its cost can rise in a later release.
const costFormat = "m=%d,t=%d,p=%d"

type hash struct {
	memory, time uint32
	threads      uint8
	salt, sum    []byte
}

// turns bounds the memory and the cores that logins can take from the receiver.
var turns = make(chan struct{}, 1)

func newHash() hash {
	h := hash{memory: 19 << 10, time: 2, threads: 1, salt: make([]byte, 16), sum: make([]byte, 32)}
	rand.Read(h.salt)
	return h
}

func (h hash) derive(ctx context.Context, password string) ([]byte, error) {
	select {
	case turns <- struct{}{}:
		defer func() { <-turns }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	// Keyboards differ in how they compose accented letters.
	return argon2.IDKey([]byte(norm.NFC.String(password)), h.salt, h.time, h.memory, h.threads, uint32(len(h.sum))), nil
}

func (h hash) String() string {
	b64 := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf("$argon2id$v=19$"+costFormat+"$%s$%s", h.memory, h.time, h.threads, b64(h.salt), b64(h.sum))
}

func parse(encoded string) (h hash, ok bool) {
	rest, ok := strings.CutPrefix(encoded, "$argon2id$v=19$")
	fields := strings.Split(rest, "$")
	if !ok || len(fields) != 3 {
		return h, false
	}
	// Whatever fails to parse here fails to encode as it was.
	_, _ = fmt.Sscanf(fields[0], costFormat, &h.memory, &h.time, &h.threads)
	h.salt, _ = base64.RawStdEncoding.DecodeString(fields[1])
	h.sum, _ = base64.RawStdEncoding.DecodeString(fields[2])
	return h, h.String() == encoded && h.memory <= 1<<20 && h.time >= 1 && h.time <= 64 && h.threads >= 1 && len(h.sum) >= 16
}

// Hash returns what to store for a password. It fails only when ctx ends.
func Hash(ctx context.Context, password string) (string, error) {
	h := newHash()
	var err error
	if h.sum, err = h.derive(ctx, password); err != nil {
		return "", err
	}
	return h.String(), nil
}

// Matches reports whether encoded is a hash of the password. It takes as long
// when encoded is empty, so its timing does not tell who has a login.
func Matches(ctx context.Context, encoded, password string) (bool, error) {
	h, ok := parse(encoded)
	if !ok {
		h = newHash()
	}
	sum, err := h.derive(ctx, password)
	return ok && subtle.ConstantTimeCompare(sum, h.sum) == 1, err
}
