package dc09

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"
)

// A Token says what a frame holds.
type Token string

// The tokens.
const (
	SIA       Token = "SIA-DCS"
	ContactID Token = "ADM-CID"
	// Null is the link test, and ExtendedNull one with extended data.
	Null         Token = "NULL"
	ExtendedNull Token = "XNM"

	Ack Token = "ACK"
	// Nak asks for the frame again, with the time that the Nak gives.
	Nak Token = "NAK"
	// Duh says that the frame is well formed but not supported.
	Duh Token = "DUH"
	// Response is an Ack with data.
	Response Token = "RSP"
)

// IsReply reports whether only a receiver sends the token.
func (t Token) IsReply() bool { return t == Ack || t == Nak || t == Duh || t == Response }

// MaxSequence is followed by 1. Link tests have 0.
const MaxSequence = 9999

// maxHeader is twice the longest header that the standard allows.
const maxHeader = 70

// A Frame is a body whose content has not been read, since that may need a key.
type Frame struct {
	Token     Token
	Encrypted bool
	// Header is the sequence, receiver, line and account as they came, which is
	// how a reply has to repeat them.
	Header string
	// Sequence and Account are read from the Header. Account may be empty.
	Sequence uint16
	Account  string
	// Content is all after the opening bracket.
	Content []byte
}

// Header returns the header that names an account, with no receiver or line.
func Header(sequence uint16, account string) string {
	return fmt.Sprintf("%04dL0#%s", sequence, account)
}

// ParseFrame reads a body. The frame's Content shares its memory.
func ParseFrame(body []byte) (Frame, error) {
	token, rest, closed := bytes.Cut(bytes.TrimPrefix(body, []byte{'"'}), []byte{'"'})
	if !closed || len(token) > maxHeader {
		return Frame{}, errors.New("the token has no closing quote")
	}
	var f Frame
	token, f.Encrypted = bytes.CutPrefix(token, []byte{'*'})
	f.Token = Token(strings.ToUpper(strings.TrimSpace(string(token))))

	// A link test may come without brackets.
	end := bytes.IndexAny(rest, "[_")
	switch {
	case end < 0:
		f.Header, f.Content = string(rest), []byte{']'}
	case rest[end] == '_':
		f.Header, f.Content = string(rest[:end]), append([]byte{']'}, rest[end:]...)
	default:
		f.Header, f.Content = string(rest[:end]), rest[end+1:]
	}
	if len(f.Header) > maxHeader || strings.ContainsFunc(f.Header, func(r rune) bool { return r < ' ' || r > '~' || r == '|' || r == ']' }) {
		return Frame{}, errors.New("no opening bracket follows the sequence number and account")
	}
	for _, digit := range []byte(f.Header[:min(4, len(f.Header))]) {
		if digit < '0' || digit > '9' {
			break
		}
		f.Sequence = f.Sequence*10 + uint16(digit-'0')
	}
	_, account, _ := strings.Cut(f.Header, "#")
	f.Account = strings.TrimSpace(account)
	return f, nil
}

// Append appends the whole frame to dst. Only the Header counts, not what was read from it.
func (f Frame) Append(dst []byte, style Style) []byte {
	star := ""
	if f.Encrypted {
		star = "*"
	}
	return AppendFrame(dst, fmt.Appendf(nil, `"%s%s"%s[%s`, star, f.Token, f.Header, f.Content), style)
}

// Reply returns the plain Ack or Duh for f.
func (f Frame) Reply(token Token) Frame {
	return Frame{Token: token, Header: f.Header, Content: []byte{']'}}
}

// NakAt returns the Nak that tells a sender the time. Receivers in use write its
// account as A0, where the standard's draft has #0.
func NakAt(now time.Time) Frame {
	return Frame{Token: Nak, Header: "0000R0L0A0", Content: Content{Time: now}.Append(nil)}
}
