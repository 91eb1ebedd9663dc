package transmitter

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// The defaults of Options.
const (
	DefaultQueueLimit = 1000
	DefaultPatience   = time.Minute
)

// Options are a transmitter's settings. Any number of transmitters may share one
// value, which must then not change. Only Category is required.
type Options struct {
	Category alarm.Category
	// Interval is the time between polls. Zero means a third of the path's
	// reporting time.
	Interval time.Duration
	// Pull asks the receiver to do the polling.
	Pull bool
	// Ciphers and Hashes are offered in this order. The defaults are AES-256 then
	// AES-128, and SHA-256 then RIPEMD-256.
	Ciphers []ts50136.Cipher
	Hashes  []ts50136.Hash
	// QueueLimit is the most events that may await acknowledgement.
	QueueLimit int
	// Patience is how long an event is repeated in silence before its session is
	// given up. It should outlast a receiver's restart, because only within the
	// session can a receiver tell a repeat for certain.
	Patience time.Duration
	// Transparent answers the receiver's transparent messages. If it is nil they
	// are acknowledged with no data.
	Transparent func(data []byte) []byte
}

// Equal reports whether one value can stand for the other.
func (o *Options) Equal(other *Options) bool {
	return o.Category == other.Category && o.Interval == other.Interval && o.Pull == other.Pull &&
		slices.Equal(o.Ciphers, other.Ciphers) && slices.Equal(o.Hashes, other.Hashes) &&
		o.QueueLimit == other.QueueLimit && o.Patience == other.Patience &&
		o.Transparent == nil && other.Transparent == nil
}

var (
	defaultCiphers = []ts50136.Cipher{ts50136.AES256, ts50136.AES128}
	defaultHashes  = []ts50136.Hash{ts50136.SHA256, ts50136.RIPEMD256}
)

func (o *Options) ciphers() []ts50136.Cipher {
	if len(o.Ciphers) == 0 {
		return defaultCiphers
	}
	return o.Ciphers
}

func (o *Options) hashes() []ts50136.Hash {
	if len(o.Hashes) == 0 {
		return defaultHashes
	}
	return o.Hashes
}

func (o *Options) patience() time.Duration { return cmp.Or(o.Patience, DefaultPatience) }

func (o *Options) validate() error {
	if err := o.Category.Validate(); err != nil {
		return fmt.Errorf("category: %w", err)
	}
	if o.Interval < 0 || o.Patience < 0 || o.QueueLimit < 0 {
		return errors.New("the interval, the patience and the queue limit cannot be negative")
	}
	for _, c := range o.Ciphers {
		if !c.Valid() {
			return fmt.Errorf("unknown %v", c)
		}
	}
	for _, h := range o.Hashes {
		if !h.Valid() {
			return fmt.Errorf("unknown %v", h)
		}
	}
	return nil
}

// A Secret is the one-time handle and key that commission a path.
type Secret = ts50136.Secret

// A MasterSet is the result of commissioning a path, less the transmitter's own
// Device ID.
type MasterSet struct {
	Handle   uint32
	Key      []byte
	Cipher   ts50136.Cipher
	Receiver ts50136.DeviceID
}

// An Exporter derives a master key from the DTLS session that carries a path.
type Exporter func(size int) ([]byte, error)

// A PathConfig says how a path starts. With both a Master and a Secret it tries
// the master set first, and the two in turn until one works.
type PathConfig struct {
	// Receivers is how many addresses the path may use, at most 255. The caller
	// knows them, and the transmitter only their numbers. Zero means one.
	Receivers int
	Master    *MasterSet
	Secret    *Secret
	// Export is set instead when the path's datagrams travel inside DTLS. Such a
	// path is of no use after it reports Commissioned.
	Export Exporter
}

func (c *PathConfig) validate() error {
	switch {
	case c.Receivers < 0 || c.Receivers > 255:
		return errors.New("a path has at most 255 receiver addresses")
	case c.Master == nil && c.Secret == nil && c.Export == nil:
		return errors.New("the path is not commissioned and has no secret")
	case c.Secret != nil && len(c.Secret.Key) != ts50136.SecretCipher.KeySize():
		return fmt.Errorf("the secret's key has %d bytes, not %d", len(c.Secret.Key), ts50136.SecretCipher.KeySize())
	case c.Master != nil && (!c.Master.Cipher.Valid() || len(c.Master.Key) != c.Master.Cipher.KeySize()):
		return errors.New("the master key does not suit its cipher")
	}
	return nil
}
