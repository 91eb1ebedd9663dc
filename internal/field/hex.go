package field

import (
	"encoding/hex"
	"errors"
	"strings"
)

var hexSeparators = strings.NewReplacer(" ", "", "\t", "", "\r", "", "\n", "", ":", "", "-", "")

// ParseHex reads hex digits, which spaces, colons and dashes may separate. Its
// errors do not repeat the text, which may be a key.
func ParseHex(text string) ([]byte, error) {
	b, err := hex.DecodeString(hexSeparators.Replace(text))
	if err != nil {
		return nil, errors.New("it is not an even number of hex digits")
	}
	return b, nil
}

// parseDeviceID reads a Device ID in hex.
func parseDeviceID(text string) ([16]byte, error) {
	id, err := ParseHex(text)
	if err != nil || len(id) != 16 {
		return [16]byte{}, errors.New("a Device ID has 32 hex digits")
	}
	return [16]byte(id), nil
}
