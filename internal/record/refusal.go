package record

import (
	"net/netip"
	"time"
)

// A RefusalReason says why a DC-09 frame was not acknowledged.
type RefusalReason string

// The reasons.
const (
	UnknownAccount   RefusalReason = "unknown_account"
	KeyMismatch      RefusalReason = "wrong_key"
	KeyMissing       RefusalReason = "no_key"
	NotEncrypted     RefusalReason = "not_encrypted"
	OtherAccount     RefusalReason = "other_account"
	ClockWrong       RefusalReason = "clock"
	NakLoop          RefusalReason = "nak_loop"
	Reflected        RefusalReason = "reflected"
	UnsupportedToken RefusalReason = "unsupported"
	BadCRC           RefusalReason = "bad_crc"
	Malformed        RefusalReason = "malformed"
	OtherProtocol    RefusalReason = "other_protocol"
	NotAFrame        RefusalReason = "not_a_frame"
	NotStored        RefusalReason = "not_stored"
)

// A Refusal stands for the DC-09 frames that one host sent for one account and
// that were refused for one reason. It describes the latest.
type Refusal struct {
	Reason RefusalReason
	// Explanation says what is wrong and how to mend it.
	Explanation string
	// Account is in upper case, and empty if none could be read.
	Account   string
	Encrypted bool
	From      netip.AddrPort
	// Network is "tcp" or "udp".
	Network string
	// Bytes is the start of what came. It is never decrypted.
	Bytes       []byte
	First, Last time.Time
	Count       uint64
	// Resolved is set when a frame of the account has been accepted since, or the
	// unknown account has been registered.
	Resolved bool
}
