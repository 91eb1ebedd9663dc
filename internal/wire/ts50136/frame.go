package ts50136

import (
	crand "crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"

	"github.com/tocsin-arc/tocsin/internal/wire/ripemd256"
)

const (
	handleSize        = 4
	headerSize        = 7 // TX, RX, flags and version
	messageHeaderSize = 3 // ID and length
	hashSize          = 32
	// hashPrefix is the handle and the Device ID, which the hash covers ahead of
	// the encrypted part (text, Table 2).
	hashPrefix = handleSize + len(DeviceID{})

	// commandFlag is bit 0 of the first flags byte (text, Table 5).
	commandFlag = 0x0100
)

// The sizes of datagrams.
const (
	// SizeStep divides the length of the encrypted part (text, 5.3.2).
	SizeStep = 128
	// MinDatagram is the size of a poll and of most events (text, 5.3.2).
	MinDatagram = handleSize + SizeStep
	// MaxDatagram is the largest sent or accepted (chosen).
	MaxDatagram = handleSize + 32*SizeStep
	// Overhead is what a datagram holds beside one message's data and padding.
	Overhead = handleSize + headerSize + messageHeaderSize + hashSize
	// MaxData is the most data that one message can carry.
	MaxData = MaxDatagram - Overhead
)

// The reasons why a datagram does not open or a frame does not seal.
var (
	ErrSize     = errors.New("the datagram is not 4 bytes plus a multiple of 128, up to 4100")
	ErrGarbled  = errors.New("the datagram does not decrypt to a frame: wrong key or damaged")
	ErrHash     = errors.New("the hash does not match: wrong Device ID, wrong hash method or damaged")
	ErrTooLarge = errors.New("the message does not fit in a datagram of 4100 bytes")
	ErrNoKey    = errors.New("no key")
)

// A Message is a request, a response or an embedded reverse command.
type Message struct {
	ID   MessageID
	Data []byte
}

// A Header is what a frame's first cipher block says, and its handle.
type Header struct {
	Handle  uint32
	TX, RX  uint16
	Version uint8
	ID      MessageID
	// HasCommand says that a reverse command follows the message (text, 5.8).
	HasCommand bool
}

// A Frame is the content of one datagram.
type Frame struct {
	Header
	Data []byte
	// Command counts only if HasCommand is set.
	Command Message
}

// Message returns the frame's own message.
func (f *Frame) Message() Message { return Message{f.ID, f.Data} }

// Handle returns the connection handle of a datagram, or false if no frame has
// the datagram's size.
func Handle(datagram []byte) (uint32, bool) {
	n := len(datagram)
	if n < MinDatagram || n > MaxDatagram || (n-handleSize)%SizeStep != 0 {
		return 0, false
	}
	return binary.BigEndian.Uint32(datagram), true
}

// A Codec opens and seals frames without allocating. It holds scratch space, so
// each goroutine needs its own. It never changes a datagram that it is given.
type Codec struct {
	padding io.Reader

	// opened has the latest plaintext behind room for the hash's prefix. Its hash
	// covers opened[:covered] and ends at opened[end].
	opened       [hashPrefix + MaxDatagram - handleSize]byte
	covered, end int
	sealed       [hashPrefix + MaxDatagram - handleSize]byte
	peeked       [blockSize]byte
}

// NewCodec returns a Codec that pads from the given source, or, if that is nil,
// from a fast generator of its own (text, 5.3.1).
func NewCodec(padding io.Reader) *Codec {
	if padding == nil {
		var seed [32]byte
		_, _ = crand.Read(seed[:]) // never fails
		padding = rand.NewChaCha8(seed)
	}
	return &Codec{padding: padding}
}

// Peek decrypts the first block alone. It reports false if the message that the
// header announces cannot fit, as it does for all but about one wrong key in 750
// on a datagram of 132 bytes. Nothing that it returns is authentic.
func (c *Codec) Peek(key Key, datagram []byte) (Header, bool) {
	handle, ok := Handle(datagram)
	if !ok || key.IsZero() {
		return Header{}, false
	}
	key.decrypt(c.peeked[:], datagram[handleSize:handleSize+blockSize])
	length := int(binary.BigEndian.Uint16(c.peeked[headerSize+1:]))
	return parseHeader(handle, c.peeked[:]), Overhead+length <= len(datagram)
}

func parseHeader(handle uint32, plain []byte) Header {
	return Header{
		Handle:     handle,
		TX:         binary.BigEndian.Uint16(plain),
		RX:         binary.BigEndian.Uint16(plain[2:]),
		HasCommand: binary.BigEndian.Uint16(plain[4:])&commandFlag != 0,
		Version:    plain[6],
		ID:         MessageID(plain[headerSize]),
	}
}

// Decrypt returns the frame in a datagram, which is not authentic until Verify
// says so. Its data is valid until the next Decrypt or Open.
func (c *Codec) Decrypt(key Key, datagram []byte) (Frame, error) {
	c.covered = 0
	handle, ok := Handle(datagram)
	if !ok {
		return Frame{}, ErrSize
	}
	if key.IsZero() {
		return Frame{}, ErrNoKey
	}
	c.end = hashPrefix + len(datagram) - handleSize
	copy(c.opened[:], datagram[:handleSize])
	key.decrypt(c.opened[hashPrefix:], datagram[handleSize:])

	plain := c.opened[hashPrefix : c.end-hashSize]
	f := Frame{Header: parseHeader(handle, plain)}
	_, data, rest, ok := cutItem(plain[headerSize:])
	f.Data = data
	if ok && f.HasCommand {
		var id uint8
		id, f.Command.Data, rest, ok = cutItem(rest)
		f.Command.ID = MessageID(id)
	}
	if !ok {
		return Frame{}, ErrGarbled
	}
	c.covered = c.end - hashSize - len(rest)
	return f, nil
}

// Verify reports whether the frame from the latest Decrypt was hashed with the
// given method by the given sender. It may be called again with others.
//
// The hash takes the sender's Device ID, and covers an embedded command but not
// the padding (chosen).
func (c *Codec) Verify(hash Hash, sender *DeviceID) bool {
	if c.covered == 0 || !hash.Valid() {
		return false
	}
	copy(c.opened[handleSize:], sender[:])
	sum := hash.sum(c.opened[:c.covered])
	return subtle.ConstantTimeCompare(sum[:], c.opened[c.end-hashSize:c.end]) == 1
}

// Open is Decrypt and Verify. With ErrHash it returns the frame all the same.
func (c *Codec) Open(key Key, hash Hash, sender *DeviceID, datagram []byte) (Frame, error) {
	f, err := c.Decrypt(key, datagram)
	if err == nil && !c.Verify(hash, sender) {
		err = ErrHash
	}
	return f, err
}

// Seal appends the smallest datagram that holds the frame (chosen) to dst. A zero
// f.Version stands for Version. The frame's data may be that of an opened frame,
// which stays valid.
func (c *Codec) Seal(dst []byte, key Key, hash Hash, sender *DeviceID, f *Frame) ([]byte, error) {
	size := Overhead + len(f.Data)
	var flags uint16
	if f.HasCommand {
		flags = commandFlag
		size += messageHeaderSize + len(f.Command.Data)
	}
	switch {
	case size > MaxDatagram:
		return dst, ErrTooLarge
	case key.IsZero():
		return dst, ErrNoKey
	case !hash.Valid():
		return dst, fmt.Errorf("unknown %v", hash)
	}
	version := f.Version
	if version == 0 {
		version = Version
	}

	b := binary.BigEndian.AppendUint32(c.sealed[:0], f.Handle)
	b = append(b, sender[:]...)
	b = binary.BigEndian.AppendUint16(b, f.TX)
	b = binary.BigEndian.AppendUint16(b, f.RX)
	b = binary.BigEndian.AppendUint16(b, flags)
	b = append(b, version)
	b = appendItem(b, uint8(f.ID), f.Data)
	if f.HasCommand {
		b = appendItem(b, uint8(f.Command.ID), f.Command.Data)
	}
	sum := hash.sum(b)

	encrypted := (size - handleSize + SizeStep - 1) / SizeStep * SizeStep
	padded := c.sealed[:hashPrefix+encrypted-hashSize]
	if _, err := io.ReadFull(c.padding, padded[len(b):]); err != nil {
		return dst, fmt.Errorf("padding: %w", err)
	}
	b = padded
	b = append(b, sum[:]...)
	key.encrypt(b[hashPrefix:])

	dst = slices.Grow(dst, handleSize+encrypted)
	return append(append(dst, b[:handleSize]...), b[hashPrefix:]...), nil
}

func (h Hash) sum(b []byte) [hashSize]byte {
	if h == RIPEMD256 {
		return ripemd256.Sum(b)
	}
	return sha256.Sum256(b)
}

// Messages and event fields share one layout: an ID, a length and the data.
func appendItem(dst []byte, id uint8, data []byte) []byte {
	dst = binary.BigEndian.AppendUint16(append(dst, id), uint16(len(data)))
	return append(dst, data...)
}

func cutItem(b []byte) (id uint8, data, rest []byte, ok bool) {
	if len(b) < messageHeaderSize {
		return 0, nil, nil, false
	}
	end := messageHeaderSize + int(binary.BigEndian.Uint16(b[1:]))
	if end > len(b) {
		return 0, nil, nil, false
	}
	return b[0], b[messageHeaderSize:end:end], b[end:], true
}
