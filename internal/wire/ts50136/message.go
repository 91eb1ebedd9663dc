package ts50136

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"
)

// The types here are the data of requests, and of responses after the result.
// Messages without one: a poll and "DTLS completed" carry nothing; version
// (recalled) and hash (seen) carry the IDs offered, answered by the one chosen;
// transparent messages (recalled) and P-MTU probes (chosen) are opaque.

// SplitResult returns a response's result and the data after it.
func SplitResult(data []byte) (Result, []byte, error) {
	if len(data) == 0 {
		return UnknownResult, nil, errors.New("the response has no result")
	}
	return Result(data[0]), data[1:], nil
}

// ParseChoice reads the one ID with which a version or hash request is answered.
func ParseChoice(data []byte) (uint8, error) {
	if len(data) != 1 {
		return 0, lengthError("a choice", data, "1")
	}
	return data[0], nil
}

// AppendHandle appends the answer to a handle request (recalled).
func AppendHandle(dst []byte, handle uint32) []byte {
	return binary.BigEndian.AppendUint32(dst, handle)
}

// ParseHandle reads the answer to a handle request.
func ParseHandle(data []byte) (uint32, error) {
	if len(data) != handleSize {
		return 0, lengthError("a handle", data, "4")
	}
	return binary.BigEndian.Uint32(data), nil
}

// An Identity is the data of a Device ID request and of its response.
type Identity struct {
	// Asking is set when the sender wants the ID, which is then zero in the request.
	Asking bool
	// OfRCT is set when the ID is the receiver's.
	OfRCT bool
	ID    DeviceID
}

// The flags of an Identity (recalled).
const (
	identityAsking = 1 << 0
	identityOfRCT  = 1 << 1
)

// Append appends the message's data to dst.
func (m Identity) Append(dst []byte) []byte {
	dst = append(dst, flag(m.Asking, identityAsking)|flag(m.OfRCT, identityOfRCT))
	return append(dst, m.ID[:]...)
}

// ParseIdentity reads the data of a Device ID message.
func ParseIdentity(data []byte) (Identity, error) {
	if len(data) != 1+len(DeviceID{}) {
		return Identity{}, lengthError("a Device ID message", data, "17")
	}
	return Identity{data[0]&identityAsking != 0, data[0]&identityOfRCT != 0, DeviceID(data[1:])}, nil
}

// A CipherSelection is the data of a cipher request and of its response.
type CipherSelection struct {
	// Master is set when the cipher is for the master key.
	Master bool
	// Ciphers are those offered, or in a response the one chosen.
	Ciphers []Cipher
}

// selectionMaster is the flag of a CipherSelection (recalled).
const selectionMaster = 1 << 0

// Append appends the message's data to dst.
func (m CipherSelection) Append(dst []byte) []byte {
	dst = append(dst, flag(m.Master, selectionMaster))
	for _, c := range m.Ciphers {
		dst = append(dst, byte(c))
	}
	return dst
}

// ParseCipherSelection reads the data of a cipher message, which names at least
// one cipher. They need not be valid.
func ParseCipherSelection(data []byte) (CipherSelection, error) {
	if len(data) < 2 {
		return CipherSelection{}, lengthError("a cipher message", data, "2 or more")
	}
	m := CipherSelection{Master: data[0]&selectionMaster != 0, Ciphers: make([]Cipher, len(data)-1)}
	for i, id := range data[1:] {
		m.Ciphers[i] = Cipher(id)
	}
	return m, nil
}

// A KeyExchange is the data of a key request and of its response.
type KeyExchange struct {
	// Push is set when the receiver sends a key unasked.
	Push bool
	// Master is set for the master key, and clear for a session key.
	Master bool
	// Key is zeros or absent when the transmitter asks, and absent when it
	// answers a push.
	Key []byte
}

// The flags of a KeyExchange. The order of the fields and the meaning of clear
// bits are seen; the bits' positions are recalled.
const (
	keyPush   = 1 << 0
	keyMaster = 1 << 1
)

// Append appends the message's data to dst.
func (m KeyExchange) Append(dst []byte) []byte {
	dst = append(dst, flag(m.Push, keyPush)|flag(m.Master, keyMaster))
	return append(dst, m.Key...)
}

// ParseKeyExchange reads the data of a key message. Key shares data's memory.
func ParseKeyExchange(data []byte) (KeyExchange, error) {
	if len(data) == 0 {
		return KeyExchange{}, lengthError("a key message", data, "1 or more")
	}
	return KeyExchange{data[0]&keyPush != 0, data[0]&keyMaster != 0, data[1:]}, nil
}

// Supervision is the data of a supervision request and of its response (seen).
type Supervision struct {
	// Interval travels in whole seconds, rounded down. Zero means no polling.
	Interval time.Duration
	// Pull is set when the receiver polls.
	Pull bool
}

// Append appends the message's data to dst.
func (m Supervision) Append(dst []byte) []byte {
	seconds := min(max(m.Interval/time.Second, 0), math.MaxUint32)
	return append(binary.BigEndian.AppendUint32(dst, uint32(seconds)), flag(m.Pull, 1))
}

// ParseSupervision reads the data of a supervision message.
func ParseSupervision(data []byte) (Supervision, error) {
	if len(data) != 5 {
		return Supervision{}, lengthError("a supervision message", data, "5")
	}
	if data[4] > 1 {
		return Supervision{}, fmt.Errorf("supervision mode %d is neither push (0) nor pull (1)", data[4])
	}
	return Supervision{time.Duration(binary.BigEndian.Uint32(data)) * time.Second, data[4] == 1}, nil
}

// AppendSize appends the answer to a P-MTU request, the largest datagram
// accepted, or to a probe, the length of the datagram received (chosen).
func AppendSize(dst []byte, size int) []byte {
	return binary.BigEndian.AppendUint16(dst, uint16(size))
}

// ParseSize reads the answer to a P-MTU request or probe.
func ParseSize(data []byte) (int, error) {
	if len(data) != 2 {
		return 0, lengthError("a datagram size", data, "2")
	}
	return int(binary.BigEndian.Uint16(data)), nil
}

func flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

func lengthError(what string, data []byte, want string) error {
	return fmt.Errorf("%s has %d bytes, not %s", what, len(data), want)
}
