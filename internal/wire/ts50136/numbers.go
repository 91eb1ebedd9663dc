// Package ts50136 encodes and decodes the frames and messages of
// CLC/TS 50136-9:2013.
//
// The text of the standard was at hand up to clause 6.3.1.3 only. Every value
// is therefore marked with its source:
//
//   - text: from that part of the standard
//   - seen: read in excerpts of the rest
//   - recalled: a model's recollection, never checked against the standard
//   - chosen: Tocsin's own, where nothing is known
//
// Each is defined once, here or beside its message, so that an owner of the full
// text can correct it in one place.
package ts50136

import "fmt"

// Version is the only protocol version (text, 5.7).
const Version = 1

// A DeviceID identifies a transmitter or a receiver (text, 5.2.5).
type DeviceID = [16]byte

// Sequence and X.509 values that both sides must share.
const (
	// Window is how far a fresh frame's TX may be ahead of the last accepted (chosen).
	Window = 16
	// ExporterLabel derives the master key from a DTLS session by RFC 5705,
	// with no context (chosen).
	ExporterLabel = "EXPERIMENTAL-ts50136-9-master"
)

// A MessageID says what a message is.
type MessageID uint8

// The requests (text, Table 4).
const (
	MsgPoll          MessageID = 0x11
	MsgEvent         MessageID = 0x30
	MsgHandle        MessageID = 0x40
	MsgDeviceID      MessageID = 0x41
	MsgCipher        MessageID = 0x42
	MsgKey           MessageID = 0x43
	MsgHash          MessageID = 0x44
	MsgSupervision   MessageID = 0x45
	MsgSetTime       MessageID = 0x47
	MsgVersion       MessageID = 0x48
	MsgPMTU          MessageID = 0x60
	MsgPMTUProbe     MessageID = 0x61
	MsgDTLSCompleted MessageID = 0x62
	MsgTransparent   MessageID = 0x70

	responseBit MessageID = 0x80
)

// Response returns the ID of the response to a request.
func (id MessageID) Response() MessageID { return id | responseBit }

// Request returns the ID of the request that a response answers.
func (id MessageID) Request() MessageID { return id &^ responseBit }

// IsResponse reports whether the message answers another.
func (id MessageID) IsResponse() bool { return id&responseBit != 0 }

var messageNames = map[MessageID]string{
	MsgPoll: "poll", MsgEvent: "event", MsgHandle: "handle", MsgDeviceID: "Device ID",
	MsgCipher: "cipher", MsgKey: "key", MsgHash: "hash", MsgSupervision: "supervision",
	MsgSetTime: "set time", MsgVersion: "version", MsgPMTU: "P-MTU", MsgPMTUProbe: "P-MTU probe",
	MsgDTLSCompleted: "DTLS completed", MsgTransparent: "transparent",
}

func (id MessageID) String() string {
	if id.IsResponse() {
		return id.Request().String() + " response"
	}
	return nameOf(messageNames, id, "message")
}

// A Result is the first data byte of every response (text, 5.2.3).
type Result uint8

// The results (recalled, Annex A).
const (
	Ack                  Result = 0x00
	Nak                  Result = 0x01
	EventNotProcessed    Result = 0x10
	ProtocolNotSupported Result = 0x11
	AckUnknownField      Result = 0x12
	PollTooSlow          Result = 0x20
	Reestablish          Result = 0x21
	NotSupported         Result = 0x30
	DeviceIDUnknown      Result = 0x31
	UnknownResult        Result = 0xFF
)

// Acknowledged reports whether the request was carried out.
func (r Result) Acknowledged() bool { return r == Ack || r == AckUnknownField }

var resultNames = map[Result]string{
	Ack: "acknowledge", Nak: "negative acknowledge", EventNotProcessed: "event could not be processed",
	ProtocolNotSupported: "protocol identifier not supported", AckUnknownField: "acknowledged, with an unknown field",
	PollTooSlow: "poll too slow", Reestablish: "re-establish connection", NotSupported: "command not supported",
	DeviceIDUnknown: "Device ID unknown", UnknownResult: "unknown",
}

func (r Result) String() string { return nameOf(resultNames, r, "result") }

// A Protocol identifies the format of an event's payload.
type Protocol uint8

// The protocol identifiers (recalled, Annex B).
const (
	SIA        Protocol = 1
	ContactID  Protocol = 2
	FastFormat Protocol = 3
	VdS2465    Protocol = 4
)

var protocolNames = map[Protocol]string{
	SIA: "SIA DC-03", ContactID: "Contact ID", FastFormat: "Scancom Fast Format", VdS2465: "VdS 2465",
}

func (p Protocol) String() string { return nameOf(protocolNames, p, "protocol") }

// A Cipher is an encryption method.
type Cipher uint8

// The ciphers (text, Table 7). AES256 is the default.
const (
	NoCipher Cipher = 0
	AES128   Cipher = 1
	AES256   Cipher = 2
)

// Valid reports whether the standard defines the cipher.
func (c Cipher) Valid() bool { return c <= AES256 }

// KeySize returns the length of the cipher's keys in bytes.
func (c Cipher) KeySize() int {
	switch c {
	case AES128:
		return 16
	case AES256:
		return 32
	default:
		return 0
	}
}

var cipherNames = map[Cipher]string{NoCipher: "none", AES128: "AES-128", AES256: "AES-256"}

func (c Cipher) String() string { return nameOf(cipherNames, c, "cipher") }

// A Hash is a method of message validation.
type Hash uint8

// The hashes (text, Table 6). SHA256 is the default.
const (
	SHA256    Hash = 0
	RIPEMD256 Hash = 1
)

// Valid reports whether the standard defines the hash.
func (h Hash) Valid() bool { return h <= RIPEMD256 }

var hashNames = map[Hash]string{SHA256: "SHA-256", RIPEMD256: "RIPEMD-256"}

func (h Hash) String() string { return nameOf(hashNames, h, "hash") }

func nameOf[T ~uint8](names map[T]string, value T, kind string) string {
	if name, ok := names[value]; ok {
		return name
	}
	return fmt.Sprintf("%s 0x%02X", kind, uint8(value))
}
