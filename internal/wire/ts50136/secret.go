package ts50136

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// SecretCipher is the cipher of a shared secret's key (text, Table 9).
const SecretCipher = AES256

// A Secret is the one-time handle and key that commission one path (recalled).
type Secret struct {
	Handle uint32
	Key    []byte
}

// Format writes each part as upper-case hex in dashed groups of four, of which
// the last is the checksum (recalled, Annex C).
func (s Secret) Format() (handle, key string) {
	return formatPart(AppendHandle(nil, s.Handle)), formatPart(s.Key)
}

// ParseSecret reads the two parts as a person might type them: in either case,
// with any dashes and spaces or none. Its errors do not repeat the text.
func ParseSecret(handle, key string) (Secret, error) {
	h, err := parsePart(handle, handleSize)
	if err != nil {
		return Secret{}, fmt.Errorf("the handle is mistyped: %w", err)
	}
	k, err := ParseSecretKey(key)
	return Secret{binary.BigEndian.Uint32(h), k}, err
}

// ParseSecretKey reads the key alone.
func ParseSecretKey(key string) ([]byte, error) {
	k, err := parsePart(key, SecretCipher.KeySize())
	if err != nil {
		return nil, fmt.Errorf("the key is mistyped: %w", err)
	}
	return k, nil
}

func formatPart(value []byte) string {
	digits := fmt.Sprintf("%X%04X", value, checksum(value))
	var groups []string
	for ; len(digits) > 4; digits = digits[4:] {
		groups = append(groups, digits[:4])
	}
	return strings.Join(append(groups, digits), "-")
}

func parsePart(text string, size int) ([]byte, error) {
	var digits []byte
	for _, r := range text {
		switch {
		case unicode.IsSpace(r) || unicode.Is(unicode.Dash, r):
		case r < unicode.MaxASCII && unicode.Is(unicode.ASCII_Hex_Digit, r):
			digits = append(digits, byte(r))
		default:
			return nil, fmt.Errorf("group %d has a character other than 0 to 9 and A to F", len(digits)/4+1)
		}
	}
	if want := 2*size + 4; len(digits) != want {
		return nil, fmt.Errorf("it has %d digits, not %d", len(digits), want)
	}
	b, err := hex.AppendDecode(nil, digits)
	if err != nil {
		return nil, err
	}
	if checksum(b[:size]) != binary.BigEndian.Uint16(b[size:]) {
		return nil, errors.New("its checksum does not match")
	}
	return b[:size:size], nil
}

// checksum is CRC-16/CCITT-FALSE (recalled, C.2).
func checksum(b []byte) uint16 {
	crc := uint16(0xFFFF)
	for _, octet := range b {
		crc ^= uint16(octet) << 8
		for range 8 {
			crc = crc<<1 ^ 0x1021*(crc>>15)
		}
	}
	return crc
}
