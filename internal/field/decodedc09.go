package field

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/wire/dc09"
)

var crcStyles = map[dc09.Style]string{
	dc09.HexCRC: "in hex", dc09.BinaryCRC: "as two bytes, high first", dc09.SwappedCRC: "as two bytes, low first",
}

var tokenMeanings = map[dc09.Token]string{
	dc09.SIA: "SIA DC-03 events", dc09.ContactID: "a Contact ID event", dc09.Null: "a link test",
	dc09.ExtendedNull: "a link test with extended data", dc09.Ack: "accepted", dc09.Response: "accepted, with data",
	dc09.Nak: "send it again, with this time", dc09.Duh: "not supported",
}

// AddKeyText takes a DC-09 key whose characters are its bytes.
func (d *Decoder) AddKeyText(text string) error {
	key, err := dc09.NewKey([]byte(text))
	if err == nil {
		d.panelKeys = append(d.panelKeys, key)
	}
	return err
}

// unescaped reads a frame that is written as text, in which the list of refused
// frames has Go's escapes for all but printable ASCII.
func unescaped(text string) []byte {
	if plain, err := strconv.Unquote(`"` + strings.ReplaceAll(text, `"`, `\"`) + `"`); err == nil {
		return []byte(plain)
	}
	return []byte(text)
}

// isDC09 tells a stream of frames from a datagram of TS 50136-9, whose random bytes
// might hold the start of a frame anywhere but hardly at their own.
func isDC09(stream []byte) bool {
	p, _, ok := dc09.Next(stream, true)
	return ok && !errors.Is(p.Err, dc09.ErrNoFrame)
}

func (d *Decoder) dc09Stream(stream []byte) (err error) {
	for {
		p, rest, ok := dc09.Next(stream, true)
		if !ok {
			return err
		}
		stream, err = rest, errors.Join(err, d.dc09Piece(p))
	}
}

func (d *Decoder) dc09Piece(p dc09.Piece) error {
	if errors.Is(p.Err, dc09.ErrNoFrame) {
		if name := dc09.Recognise(p.Bytes); name != "" {
			return fmt.Errorf("this looks like %s", name)
		}
		return p.Err
	}
	d.field("DC-09 frame", "%d bytes", len(p.Bytes))
	if p.Err != nil {
		return p.Err
	}
	d.field("CRC", "valid, %s", crcStyles[p.Style])
	f, err := dc09.ParseFrame(p.Body)
	if err != nil {
		return err
	}
	meaning, known := tokenMeanings[f.Token]
	d.field("token", "%q, %s", f.Token, pick(known, meaning, "which Tocsin answers with DUH"))
	d.field("header", "%q, sequence %d, account %q", f.Header, f.Sequence, f.Account)
	content, err := d.dc09Content(f)
	if err != nil {
		return err
	}
	if len(content.Data) > 0 {
		d.field("data", "%q", content.Data)
		if f.Token == dc09.SIA || f.Token == dc09.ContactID {
			d.meanings(alarm.Decode(pick(f.Token == dc09.SIA, alarm.SIA, alarm.ContactID), content.Data, nil))
		}
	}
	for _, x := range content.Extended {
		if x.Letter == dc09.KeyExchange && !d.showKeys {
			d.field(x.Name(), "withheld without --show-keys")
		} else {
			d.field(x.Name(), "%q", x.Text)
		}
	}
	if !content.Time.IsZero() {
		d.field("time", "%s", content.Time.Format(time.RFC3339))
	}
	if len(content.Tail) > 0 {
		d.field("unread bytes", "%q", content.Tail)
	}
	return nil
}

func (d *Decoder) dc09Content(f dc09.Frame) (dc09.Content, error) {
	if !f.Encrypted {
		d.field("cipher", "none")
		return dc09.ParseContent(f.Content), nil
	}
	for _, key := range slices.Backward(d.panelKeys) {
		if content, err := key.Open(f); !errors.Is(err, dc09.ErrWrongKey) {
			d.field("cipher", "AES-%d, with the key given", key.Bits())
			return content, err
		}
	}
	return dc09.Content{}, errors.New("it is encrypted, and no key given opens it: use --key for hex digits, --key-text for text")
}
