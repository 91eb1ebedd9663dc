package ts50136

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"errors"
	"reflect"
	"testing"

	"pgregory.net/rapid"
)

func bytesOf(t *rapid.T, label string, least, most int) []byte {
	return append([]byte{}, rapid.SliceOfN(rapid.Byte(), least, most).Draw(t, label)...)
}

func anyFrame(t *rapid.T) Frame {
	f := Frame{
		Header: Header{
			Handle: rapid.Uint32().Draw(t, "handle"), TX: rapid.Uint16().Draw(t, "tx"), RX: rapid.Uint16().Draw(t, "rx"),
			Version: Version, ID: MessageID(rapid.Byte().Draw(t, "id")), HasCommand: rapid.Bool().Draw(t, "command"),
		},
		Data: bytes.Repeat(bytesOf(t, "data", 0, 20), rapid.IntRange(1, 100).Draw(t, "repeats")),
	}
	if f.HasCommand {
		f.Command = Message{MessageID(rapid.Byte().Draw(t, "command id")), bytesOf(t, "command data", 0, 100)}
	}
	return f
}

func TestFrameOpensOnlyAsItWasSealed(t *testing.T) {
	c := NewCodec(nil)
	rapid.Check(t, func(rt *rapid.T) {
		size := rapid.SampledFrom([]int{16, 32}).Draw(rt, "key size")
		secret, hash := bytesOf(rt, "key", size, size), Hash(rapid.IntRange(0, 1).Draw(rt, "hash"))
		key, sender, want := keyOf(t, secret), DeviceID(bytesOf(rt, "sender", 16, 16)), anyFrame(rt)
		datagram, err := c.Seal(nil, key, hash, &sender, &want)
		if err != nil {
			rt.Fatal(err)
		}
		used := Overhead + len(want.Data)
		if want.HasCommand {
			used += messageHeaderSize + len(want.Command.Data)
		}
		if _, ok := Handle(datagram); !ok || len(datagram) < used || len(datagram) >= used+SizeStep {
			rt.Fatalf("%d bytes went into a datagram of %d", used, len(datagram))
		}
		if got, err := c.Open(key, hash, &sender, datagram); err != nil || !reflect.DeepEqual(got, want) {
			rt.Fatalf("got %+v, %v", got, err)
		}
		if c.Verify(1-hash, &sender) || c.Verify(hash, &DeviceID{^sender[0]}) || c.Verify(2, &sender) {
			rt.Fatal("the hash holds for another method or sender")
		}

		// The standard library's CBC is the reference for ours.
		block, _ := aes.NewCipher(secret)
		plain := bytes.Clone(datagram)
		cipher.NewCBCDecrypter(block, make([]byte, blockSize)).CryptBlocks(plain[handleSize:], plain[handleSize:])
		if _, err := c.Open(keyOf(t, nil), hash, &sender, plain); err != nil {
			rt.Fatal(err)
		}

		// Only the padding can change unnoticed.
		datagram[rapid.IntRange(0, len(datagram)-1).Draw(rt, "byte")] ^= 1 << rapid.IntRange(0, 7).Draw(rt, "bit")
		if got, err := c.Open(key, hash, &sender, datagram); err == nil && !reflect.DeepEqual(got, want) {
			rt.Fatalf("a damaged datagram opened as %+v", got)
		}
	})
}

func TestLimitsOfSize(t *testing.T) {
	c, key, sender := NewCodec(nil), keyOf(t, make([]byte, 32)), new(DeviceID)
	largest, err := c.Seal(nil, key, SHA256, sender, &Frame{Data: make([]byte, MaxData)})
	if err != nil || len(largest) != 4100 {
		t.Fatalf("sealed %d bytes, %v", len(largest), err)
	}
	if _, err := c.Seal(nil, key, SHA256, sender, &Frame{Header: Header{HasCommand: true}, Data: make([]byte, MaxData-2)}); !errors.Is(err, ErrTooLarge) {
		t.Errorf("one byte too many: %v", err)
	}
	for _, size := range []int{0, 4, 131, 133, 148, 4228} {
		if _, err := c.Open(key, SHA256, sender, largest); err != nil {
			t.Fatal(err)
		}
		if _, err := c.Decrypt(key, make([]byte, size)); !errors.Is(err, ErrSize) || c.Verify(SHA256, sender) {
			t.Errorf("%d bytes: %v, or the frame before still verifies", size, err)
		}
	}
}

func TestZeroKeyIsNotTheAbsenceOfEncryption(t *testing.T) {
	c, sender := NewCodec(nil), new(DeviceID)
	plain, _ := c.Seal(nil, keyOf(t, nil), SHA256, sender, &Frame{})
	_, openErr := c.Open(Key{}, SHA256, sender, plain)
	_, sealErr := c.Seal(nil, Key{}, SHA256, sender, &Frame{})
	if _, ok := c.Peek(Key{}, plain); ok || !errors.Is(openErr, ErrNoKey) || !errors.Is(sealErr, ErrNoKey) {
		t.Errorf("got %v, %v, %v", ok, openErr, sealErr)
	}
	if _, err := NewKey(AES256, make([]byte, 16)); err == nil {
		t.Error("AES-256 took a short key")
	}
}

// answerPoll is what a receiver does for each poll.
func answerPoll(t testing.TB, hash Hash) func() {
	c, key, id := NewCodec(nil), keyOf(t, make([]byte, 32)), new(DeviceID)
	poll, _ := c.Seal(nil, key, hash, id, &Frame{Header: Header{ID: MsgPoll}})
	out, ack := make([]byte, 0, MinDatagram), []byte{byte(Ack)}
	return func() {
		f, err := c.Open(key, hash, id, poll)
		if err == nil {
			f.ID, f.Data = f.ID.Response(), ack
			_, err = c.Seal(out, key, hash, id, &f)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestPollDoesNotAllocate(t *testing.T) {
	for _, hash := range []Hash{SHA256, RIPEMD256} {
		if n := testing.AllocsPerRun(100, answerPoll(t, hash)); n != 0 {
			t.Errorf("%v: %v allocations", hash, n)
		}
	}
}

func BenchmarkAnswerPoll(b *testing.B) {
	for _, hash := range []Hash{SHA256, RIPEMD256} {
		b.Run(hash.String(), func(b *testing.B) {
			for answer := answerPoll(b, hash); b.Loop(); {
				answer()
			}
		})
	}
}

// With no cipher, the fuzzer reaches the parser behind it.
func FuzzDecrypt(f *testing.F) {
	for _, v := range loadVectors(f).Frames {
		f.Add([]byte(v.Datagram))
	}
	c, again, key, sender := NewCodec(nil), NewCodec(nil), keyOf(f, nil), new(DeviceID)
	f.Fuzz(func(t *testing.T, datagram []byte) {
		frame, err := c.Decrypt(key, datagram)
		if err != nil || frame.Version == 0 {
			return
		}
		if header, ok := c.Peek(key, datagram); !ok || header != frame.Header {
			t.Fatalf("Peek = %+v, %v", header, ok)
		}
		sealed, _ := c.Seal(nil, key, SHA256, sender, &frame)
		if got, err := again.Open(key, SHA256, sender, sealed); err != nil || !reflect.DeepEqual(got, frame) {
			t.Fatalf("got %+v, %v, want %+v", got, err, frame)
		}
	})
}
