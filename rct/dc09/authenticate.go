package dc09

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
	wire "github.com/tocsin-arc/tocsin/internal/wire/dc09"
)

// nakLoopAfter is how many Naks in a row show that a panel does not take the time from them.
const nakLoopAfter = 3

// authenticate holds a request to its account's key, and decrypts it.
func (in *input) authenticate(r *request) *refusal {
	switch keyed := len(r.settings.Key) > 0; {
	case keyed && !r.frame.Encrypted:
		return because(record.NotEncrypted, "The transmitter has a key, but the frame is not encrypted. Turn encryption on in the panel, or remove the key here.")
	case !keyed && r.frame.Encrypted:
		return because(record.KeyMissing, "The frame is encrypted, but the transmitter has no key. Give it the panel's key.")
	case !keyed:
		return nil
	}
	var err error
	if r.key, err = wire.NewKey(r.settings.Key); err == nil {
		r.content, err = r.key.Open(r.frame)
	}
	switch {
	case errors.Is(err, wire.ErrCiphertext):
		return because(record.Malformed, "The CRC holds, but %v.", err)
	case err != nil:
		return because(record.KeyMismatch, "The frame does not decrypt with the transmitter's key. %s", keyAdvice(r.settings.Key, r.frame))
	}

	inner, payload := r.content.Split()
	if inner != "" && !sameAccount(inner, r.account) && !r.settings.AllowOtherAccount {
		return because(record.OtherAccount, "The encrypted data is for the account %+q. If the panel is meant to report under two accounts, allow other accounts for this transmitter.", inner)
	}
	if len(payload) == 0 && r.key.IsOwnAck(r.frame, r.content.Time) {
		return because(record.Reflected, "It holds an ACK of this receiver's, sent back as a link test. Somebody may be trying to hide that the panel is silent.")
	}
	if !in.timely(r.content.Time, r.now) {
		return in.nak(r)
	}
	return nil
}

// sameAccount allows for panels that pad one of the two with zeros.
func sameAccount(a, b string) bool {
	return strings.EqualFold(strings.TrimLeft(a, "0"), strings.TrimLeft(b, "0"))
}

// timely compares in whole seconds, which is all that a timestamp has.
func (in *input) timely(sent, now time.Time) bool {
	skew := sent.Sub(now.Truncate(time.Second))
	return !sent.IsZero() && -in.behind <= skew && skew <= in.ahead
}

func (in *input) nak(r *request) *refusal {
	fault := "The encrypted frame has no timestamp"
	if sent := r.content.Time; !sent.IsZero() {
		fault = fmt.Sprintf("The frame's time is %s the receiver's, and may be %v ahead or %v behind", describeSkew(sent, r.now), in.ahead, in.behind)
	}
	why := because(record.ClockWrong, "%s. The answer was a NAK with the right time, which a panel should use to try again.", fault)
	if naks := in.refusals.nakked(r.account); naks >= nakLoopAfter {
		why = because(record.NakLoop, "%s. The panel has not corrected it after %d NAKs in a row, so its events are not getting through. Set its clock, in UTC.", fault, naks)
	}
	why.reply = new(wire.NakAt(r.now))
	return why
}

// describeSkew returns such as "1h0m0s ahead of".
func describeSkew(sent, now time.Time) string {
	const day = 24 * 60 * 60
	seconds, way := sent.Unix()-now.Unix(), "ahead of"
	if seconds < 0 {
		seconds, way = -seconds, "behind"
	}
	if seconds >= 2*day {
		return fmt.Sprintf("%d days %s", seconds/day, way)
	}
	return fmt.Sprintf("%v %s", time.Duration(seconds)*time.Second, way)
}

// keyAdvice tries the usual mistake: some panels take a key as hex digits, others as text.
func keyAdvice(secret []byte, f wire.Frame) string {
	opens := func(secret []byte) bool {
		key, err := wire.NewKey(secret)
		if err == nil {
			_, err = key.Open(f)
		}
		return err == nil
	}
	if digits, err := hex.DecodeString(string(secret)); err == nil && opens(digits) {
		return "The panel reads the same characters as hex digits: enter them as the key in hex, not as text."
	}
	if text := hex.AppendEncode(nil, secret); opens(text) || opens(bytes.ToUpper(text)) {
		return "The panel reads the same characters as text: enter them as the key in text, not in hex."
	}
	return "Enter the same key in the panel and here."
}
