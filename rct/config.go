package rct

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// The limits on a session key's life (clause 5.5.2). The most packets leaves
// room to finish a rotation before either 16-bit counter can repeat.
const (
	defaultKeyPackets = 50_000
	maxKeyPackets     = 60_000
	maxKeyAge         = 7 * 24 * time.Hour
)

// Config sets up a Receiver. Only Address is required.
type Config struct {
	// Address is the host:port to listen on. With no host it takes IPv4 and IPv6.
	Address string
	// Ciphers are those accepted, best first: "aes-256" and "aes-128" by default.
	// For debugging, "none" lets a session go unencrypted.
	Ciphers []string
	// Hashes are those accepted for a session, best first: "sha-256" and
	// "ripemd-256" by default.
	Hashes []string
	// KeyPackets is how many packets a session key serves: 50,000 by default.
	KeyPackets int
	// KeyAge is the longest that a session key serves: a week by default.
	KeyAge time.Duration
	// Logger is slog.Default() by default.
	Logger *slog.Logger
}

// Validate reports what is wrong with the configuration, and how to mend it.
func (c Config) Validate() error {
	_, err := c.policy()
	return err
}

// A policy is a Config that has been checked and given its defaults.
type policy struct {
	ciphers    []ts50136.Cipher
	hashes     []ts50136.Hash
	keyPackets uint16
	keyAge     time.Duration
	log        *slog.Logger
}

func (c Config) policy() (policy, error) {
	p := policy{
		keyPackets: uint16(cmp.Or(c.KeyPackets, defaultKeyPackets)),
		keyAge:     cmp.Or(c.KeyAge, maxKeyAge),
		log:        cmp.Or(c.Logger, slog.Default()),
	}
	if c.KeyPackets < 0 || c.KeyPackets > maxKeyPackets {
		return p, fmt.Errorf("a session key cannot serve %d packets: give 1 to %d", c.KeyPackets, maxKeyPackets)
	}
	if p.keyAge < time.Second || p.keyAge > maxKeyAge {
		return p, fmt.Errorf("a session key cannot serve for %v: give 1s to 168h", p.keyAge)
	}
	var err error
	if p.ciphers, err = parseMethods("cipher", c.Ciphers, ts50136.AES256, ts50136.AES128, ts50136.NoCipher); err != nil {
		return p, err
	}
	if len(c.Ciphers) == 0 {
		p.ciphers = encrypting(p.ciphers)
	}
	if len(encrypting(p.ciphers)) == 0 {
		return p, errors.New("master keys need a cipher: accept aes-256 or aes-128 beside none")
	}
	p.hashes, err = parseMethods("hash", c.Hashes, ts50136.SHA256, ts50136.RIPEMD256)
	return p, err
}

// parseMethods returns the methods named, or with no names all that are known.
func parseMethods[M fmt.Stringer](kind string, names []string, known ...M) ([]M, error) {
	if len(names) == 0 {
		return known, nil
	}
	plain := func(name string) string { return strings.ToLower(strings.ReplaceAll(name, "-", "")) }
	var methods []M
	for _, name := range names {
		i := slices.IndexFunc(known, func(m M) bool { return plain(m.String()) == plain(name) })
		if i < 0 {
			return nil, fmt.Errorf("unknown %s %q: use %s", kind, name, oneOf(known))
		}
		methods = append(methods, known[i])
	}
	return methods, nil
}

func oneOf[M fmt.Stringer](methods []M) string {
	var names []string
	for _, m := range methods {
		names = append(names, strings.ToLower(m.String()))
	}
	last := len(names) - 1
	return strings.Join(names[:last], ", ") + " or " + names[last]
}

func encrypting(ciphers []ts50136.Cipher) []ts50136.Cipher {
	return slices.DeleteFunc(slices.Clone(ciphers), func(c ts50136.Cipher) bool { return c == ts50136.NoCipher })
}

// choose returns the best of the accepted methods that is among those offered.
func choose[M, O ~uint8](accepted []M, offered []O) (M, bool) {
	for _, m := range accepted {
		if slices.Contains(offered, O(m)) {
			return m, true
		}
	}
	return 0, false
}

// longestInterval leaves half of the reporting time for retries.
func longestInterval(reporting time.Duration) time.Duration {
	return max(time.Second, (reporting / 2).Truncate(time.Second))
}
