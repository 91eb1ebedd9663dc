package spt

import (
	"fmt"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/transmitter"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A Config describes a transmitter. Category and Paths are required.
type Config struct {
	// Category sets the pace of polls and retries. If the receiver has the
	// transmitter down for a stricter one, the client keeps to that.
	Category alarm.Category
	// Paths has the primary path and, for a dual-path category, the alternative.
	Paths []Path

	// StateFile keeps the Device ID, the master sets and the unacknowledged events
	// across restarts. One client at a time can use it. Without one, nothing is kept.
	StateFile string
	// DeviceID identifies the hardware. If it is zero it comes from the state
	// file, or is made up.
	DeviceID [16]byte

	// Interval is the time between polls. Zero means a third of the reporting time.
	Interval time.Duration
	// Pull asks the receiver to do the polling.
	Pull bool
	// Ciphers and Hashes are offered in this order. The default is all but NoCipher.
	Ciphers []Cipher
	Hashes  []Hash
	// QueueLimit is the most events that may await acknowledgement: 1,000 if zero.
	QueueLimit int
	// Patience is how long an unanswered event is repeated before it is sent again
	// in a new session: a minute if zero. It should outlast a receiver's restart.
	Patience time.Duration
	// StartAfter delays the first datagram, to spread the start of a fleet.
	StartAfter time.Duration

	// Notify is told what happens, in order, on a goroutine that other clients of
	// the fleet share. It may call the client's methods, but none that waits and
	// not Close.
	Notify func(Notice)
	// Transparent answers a transparent message of the receiver's, which may come
	// more than once. It must be quick and must not call the client.
	Transparent func(data []byte) (reply []byte)
}

// A Path is one way to a receiving centre. It needs a Secret, a Master or a
// master set in the state file.
type Path struct {
	// Receivers are the host:port of nodes that share one database, in the order
	// to try. Names are looked up once.
	Receivers []string
	// Local is the IP address to send from, which selects the interface.
	Local string
	// Secret commissions the path, unless the state file has a master set that
	// came from it.
	Secret Secret
	// Master takes the place of the state file's.
	Master *MasterSet
	// Impairment applies from the first datagram.
	Impairment Impairment
}

// A Secret is a one-time secret as the receiving centre issues it, such as
// "0A1B-2C3D-FB8C". Case, dashes and spaces do not matter.
type Secret struct{ Handle, Key string }

// A MasterSet is what commissioning leaves a path with.
type MasterSet struct {
	Handle     uint32
	Key        []byte
	Cipher     Cipher
	ReceiverID [16]byte
}

func (m *MasterSet) internal() *transmitter.MasterSet {
	if m == nil {
		return nil
	}
	return &transmitter.MasterSet{Handle: m.Handle, Key: m.Key, Cipher: ts50136.Cipher(m.Cipher), Receiver: m.ReceiverID}
}

func masterSetOf(m *transmitter.MasterSet) *MasterSet {
	if m == nil {
		return nil
	}
	return &MasterSet{m.Handle, slices.Clone(m.Key), Cipher(m.Cipher), m.Receiver}
}

// A Cipher is an encryption method.
type Cipher uint8

// The ciphers. Receivers accept NoCipher only for debugging.
const (
	NoCipher = Cipher(ts50136.NoCipher)
	AES128   = Cipher(ts50136.AES128)
	AES256   = Cipher(ts50136.AES256)
)

func (c Cipher) String() string { return ts50136.Cipher(c).String() }

// A Hash is a method of message validation.
type Hash uint8

// The hashes.
const (
	SHA256    = Hash(ts50136.SHA256)
	RIPEMD256 = Hash(ts50136.RIPEMD256)
)

func (h Hash) String() string { return ts50136.Hash(h).String() }

// options returns like, if that says the same: a large fleet then shares one value.
func (c *Config) options(like *transmitter.Options) *transmitter.Options {
	o := transmitter.Options{
		Category: c.Category, Interval: c.Interval, Pull: c.Pull,
		Ciphers: retype[ts50136.Cipher](c.Ciphers), Hashes: retype[ts50136.Hash](c.Hashes),
		QueueLimit: c.QueueLimit, Patience: c.Patience, Transparent: c.Transparent,
	}
	if like != nil && like.Equal(&o) {
		return like
	}
	return new(o)
}

func retype[To, From ~uint8](from []From) (to []To) {
	for _, v := range from {
		to = append(to, To(v))
	}
	return to
}

// pathConfig says how path i starts, given what the state file holds.
func (c *Config) pathConfig(i int, saved *savedMaster) (transmitter.PathConfig, error) {
	p := &c.Paths[i]
	config := transmitter.PathConfig{Receivers: len(p.Receivers), Master: p.Master.internal()}
	if p.Secret != (Secret{}) {
		secret, err := ts50136.ParseSecret(p.Secret.Handle, p.Secret.Key)
		if err != nil {
			return config, fmt.Errorf("%s path: %w", transmitter.PathName(i), err)
		}
		config.Secret = &secret
	}
	if config.Master == nil && saved != nil && (config.Secret == nil || config.Secret.Handle == saved.SecretHandle) {
		config.Master = saved.internal()
	}
	return config, nil
}
