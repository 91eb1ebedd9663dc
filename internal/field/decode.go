package field

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/tocsin-arc/tocsin/internal/wire/dc09"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
	"github.com/tocsin-arc/tocsin/spt"
)

const (
	// maxLine holds the largest datagram with a separator after each byte.
	maxLine = 1 << 14
	// maxKnown bounds the keys, and the Device IDs, that are tried on a datagram.
	maxKnown = 256
)

// A Decoder explains datagrams field by field. It learns the keys and Device IDs
// that they carry, so that one key opens a whole capture.
type Decoder struct {
	out       io.Writer
	showKeys  bool
	codec     *ts50136.Codec
	keys      []knownKey
	panelKeys []dc09.Key
	senders   []knownID
	count     int
}

type knownKey struct {
	ts50136.Key
	cipher ts50136.Cipher
	secret []byte
	origin string
}

type knownID struct {
	id     ts50136.DeviceID
	origin string
}

// NewDecoder returns a decoder that can open only unencrypted datagrams so far.
// Unless showKeys is set, it withholds the keys that it finds.
func NewDecoder(out io.Writer, showKeys bool) *Decoder {
	d := &Decoder{out: out, showKeys: showKeys, codec: ts50136.NewCodec(nil)}
	d.learnKey(nil, "no key")
	d.learnID(ts50136.DeviceID{}, "no Device ID yet")
	return d
}

// AddKey takes a key in hex, or a secret's as it was issued.
func (d *Decoder) AddKey(text string) error {
	secret, err := ParseHex(text)
	if err == nil && len(secret) == ts50136.SecretCipher.KeySize()+2 {
		if secret, err = ts50136.ParseSecretKey(text); err != nil {
			return err
		}
	}
	if err != nil || d.AddKeyText(string(secret)) != nil {
		return errors.New("a key has 32 or 64 hex digits, 68 as in a secret, or 48 for DC-09")
	}
	d.learnKey(secret, "the key given")
	return nil
}

// AddDeviceID takes a possible sender's Device ID in hex.
func (d *Decoder) AddDeviceID(text string) error {
	id, err := parseDeviceID(text)
	d.learnID(id, fmt.Sprintf("Device ID %x", id))
	return err
}

// AddState takes the master keys and Device IDs in a transmitter's state file.
func (d *Decoder) AddState(file string) error {
	config, err := spt.Load(file)
	d.learnID(config.DeviceID, "the transmitter's Device ID")
	for _, p := range config.Paths {
		if p.Master != nil {
			d.learnKey(p.Master.Key, "a master key of the state file's")
			d.learnID(p.Master.ReceiverID, "the receiver's Device ID")
		}
	}
	return err
}

func (d *Decoder) learnKey(secret []byte, origin string) {
	for _, cipher := range []ts50136.Cipher{ts50136.NoCipher, ts50136.AES128, ts50136.AES256} {
		if key, err := ts50136.NewKey(cipher, secret); err == nil {
			if !slices.ContainsFunc(d.keys, func(k knownKey) bool { return bytes.Equal(k.secret, secret) }) {
				d.keys = remember(d.keys, knownKey{key, cipher, bytes.Clone(secret), origin})
			}
			return
		}
	}
}

func (d *Decoder) learnID(id ts50136.DeviceID, origin string) {
	if !slices.ContainsFunc(d.senders, func(k knownID) bool { return k.id == id }) {
		d.senders = remember(d.senders, knownID{id, origin})
	}
}

// remember keeps the earliest, which the user gave, and the latest.
func remember[T any](known []T, latest T) []T {
	if len(known) == maxKnown {
		known = slices.Delete(known, maxKnown/2, maxKnown/2+1)
	}
	return append(known, latest)
}

// Read explains one datagram for each line. It goes on after one that it cannot,
// and returns an error at the end.
func (d *Decoder) Read(in io.Reader) error {
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, maxLine)
	failures := 0
	for lines.Scan() {
		text := strings.TrimSpace(lines.Text())
		if text == "" || text[0] == '#' {
			continue
		}
		if d.count++; d.count > 1 {
			fmt.Fprintln(d.out)
		}
		fmt.Fprintln(d.out, "Datagram", d.count)
		if err := d.explain(text); err != nil {
			d.field("error", "%v", err)
			failures++
		}
	}
	switch {
	case lines.Err() != nil:
		return fmt.Errorf("after datagram %d: %w", d.count, lines.Err())
	case d.count == 0:
		return errors.New("no datagram: give one in hex, or one on each line of the standard input")
	case failures > 0:
		return fmt.Errorf("%d of %d datagrams could not be decoded", failures, d.count)
	}
	return nil
}

func (d *Decoder) field(name, format string, args ...any) {
	fmt.Fprintf(d.out, "  %-17s %s\n", name, fmt.Sprintf(format, args...))
}

// explain takes one line of input.
func (d *Decoder) explain(text string) error {
	datagram, err := ParseHex(text)
	switch {
	case err != nil && strings.Contains(text, `"`):
		return d.dc09Stream(unescaped(text))
	case err != nil:
		return err
	case isDC09(datagram):
		return d.dc09Stream(datagram)
	}
	return d.datagram(datagram)
}

func (d *Decoder) datagram(datagram []byte) error {
	d.field("size", "%d bytes", len(datagram))
	handle, ok := ts50136.Handle(datagram)
	if !ok {
		return ts50136.ErrSize
	}
	d.field("handle", "%08X", handle)
	key, hash, ok := d.open(datagram)
	if !ok {
		return ts50136.ErrGarbled
	}
	f, _ := d.codec.Decrypt(key.Key, datagram)
	d.field("cipher", "%v, with %s", key.cipher, key.origin)
	d.field("hash", "%s", hash)
	d.field("TX", "%d", f.TX)
	d.field("RX", "%d", f.RX)
	d.field("version", "%d", f.Version)
	err := d.message("message", f.Message())
	if f.HasCommand {
		err = errors.Join(err, d.message("reverse command", f.Command))
	}
	return err
}

// open finds the datagram's key. One under which the hash holds is certain. Failing
// that, a wrong key gives a sound header about once in 200,000 times.
func (d *Decoder) open(datagram []byte) (found knownKey, hash string, ok bool) {
	for _, key := range slices.Backward(d.keys) {
		f, err := d.codec.Decrypt(key.Key, datagram)
		if err != nil {
			continue
		}
		for _, sender := range d.senders {
			for _, method := range []ts50136.Hash{ts50136.SHA256, ts50136.RIPEMD256} {
				if d.codec.Verify(method, &sender.id) {
					return key, fmt.Sprintf("%v, valid with %s", method, sender.origin), true
				}
			}
		}
		if f.Version == ts50136.Version {
			found, ok = key, true
		}
	}
	return found, "NOT VERIFIED: the sender's Device ID is not known, or the datagram is damaged", ok
}
