package dc09

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"time"
)

// The reasons why a frame cannot be opened.
var (
	ErrCiphertext = errors.New("the encrypted part is not hex digits in whole blocks of 32")
	ErrWrongKey   = errors.New("the frame does not decrypt with this key")
)

// A Key is for AES-128, AES-192 or AES-256, in CBC mode with a zero IV.
type Key struct {
	block  cipher.Block
	secret []byte
}

// NewKey takes 16, 24 or 32 bytes.
func NewKey(secret []byte) (Key, error) {
	block, err := aes.NewCipher(secret)
	if err != nil {
		return Key{}, fmt.Errorf("a DC-09 key has 16, 24 or 32 bytes, not %d", len(secret))
	}
	return Key{block, secret}, nil
}

// Bits returns 128, 192 or 256.
func (k Key) Bits() int { return 8 * len(k.secret) }

var zeroIV [aes.BlockSize]byte

// Seal returns f with c as its encrypted content. The pad is made from noise.
func (k Key) Seal(f Frame, c Content, noise [aes.BlockSize]byte) Frame {
	var plain []byte
	// Receivers differ on the pipe in an Ack, and all senders take one without.
	if !f.Token.IsReply() {
		plain = []byte{'|'}
	}
	plain = c.Append(plain)
	// Letters and digits keep clear of every delimiter, and of senders that read the pad as text.
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"
	pad := noise[:aes.BlockSize-len(plain)%aes.BlockSize]
	for i, b := range pad {
		pad[i] = alphabet[int(b)%len(alphabet)]
	}
	plain = append(pad, plain...)
	cipher.NewCBCEncrypter(k.block, zeroIV[:]).CryptBlocks(plain, plain)
	f.Encrypted, f.Content = true, fmt.Appendf(nil, "%X", plain)
	return f
}

// Ack returns the encrypted Ack for f. Its pad follows from the key and the time,
// so that IsOwnAck can know it again on any node.
func (k Key) Ack(f Frame, now time.Time) Frame {
	mac := hmac.New(sha256.New, k.secret)
	mac.Write(now.UTC().AppendFormat([]byte("ACK pad "), timeLayout))
	return k.Seal(f.Reply(Ack), Content{Time: now}, [aes.BlockSize]byte(mac.Sum(nil)))
}

// IsOwnAck reports whether f, which opened with the given time, holds the content
// of an Ack. That is also a valid link test, and would earn a newer Ack: without
// this check one recorded Ack could stand in for a dead panel for ever.
func (k Key) IsOwnAck(f Frame, sent time.Time) bool {
	return k.Ack(f, sent).Fingerprint() == f.Fingerprint()
}

// Fingerprint returns the last block of an encrypted frame. It depends on all the
// content and holds the time, so whoever replays a frame has to keep it.
func (f Frame) Fingerprint() (last [aes.BlockSize]byte) {
	if n := hexSpan(f.Content); n >= 2*len(last) {
		_, _ = hex.Decode(last[:], f.Content[n-2*len(last):n]) // they are hex digits
	}
	return last
}

// accountInPad finds the account of a sender that puts no pipe after its pad.
var accountInPad = regexp.MustCompile(`(?:#[0-9A-Fa-f]{3,16}|^#[0-9A-Za-z]{1,16})$`)

// Open decrypts f's content. There is no MAC: the key is taken to be right if a
// timestamp stands in its place, or else if the data starts with f's account.
func (k Key) Open(f Frame) (Content, error) {
	n := hexSpan(f.Content)
	if n == 0 || n%(2*aes.BlockSize) != 0 {
		return Content{}, ErrCiphertext
	}
	plain := make([]byte, n/2)
	_, _ = hex.Decode(plain, f.Content[:n]) // they are hex digits
	cipher.NewCBCDecrypter(k.block, zeroIV[:]).CryptBlocks(plain, plain)

	c := ParseContent(unpad(plain, f.Token))
	if account, _ := c.Split(); c.Time.IsZero() && (account == "" || !bytes.HasPrefix(c.Data, []byte("#"+f.Account+"|"))) {
		return Content{}, ErrWrongKey
	}
	return c, nil
}

func unpad(plain []byte, token Token) []byte {
	// Not every sender keeps the delimiters out of its pad.
	if i := bytes.Index(plain[:min(len(plain), aes.BlockSize+2)], []byte("|#")); i >= 0 && bytes.Count(plain[i+1:], []byte{'|'}) > 0 {
		return plain[i+1:]
	}
	end := bytes.IndexAny(plain, "|]")
	switch {
	case end < 0:
		return nil
	case plain[end] == ']' && (token == SIA || token == ContactID) && end > aes.BlockSize:
		return plain // where the pad ends is anyone's guess, so lose nothing
	case plain[end] == ']':
		return plain[end:]
	}
	if at := accountInPad.FindIndex(plain[:end]); at != nil && !bytes.HasPrefix(plain[end:], []byte("|]")) {
		return plain[at[0]:]
	}
	return plain[end+1:]
}
