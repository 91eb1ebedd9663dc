package udp

import (
	"errors"
	"net"
	"runtime"
	"testing"
	"time"
)

func listen(t *testing.T, address string) *Conn {
	t.Helper()
	c, err := Listen(address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	if err := c.socket.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		t.Fatal(err)
	}
	return c
}

func readOne(t *testing.T, c *Conn, size int) Packet {
	t.Helper()
	batch := NewBatch(size)[:1]
	if _, err := c.Read(batch); err != nil {
		t.Fatal(err)
	}
	return batch[0]
}

func write(t *testing.T, c *Conn, batch ...Packet) {
	t.Helper()
	if err := c.Write(batch); err != nil {
		t.Fatal(err)
	}
}

func TestLongDatagramIsCutOrDroppedAndNoError(t *testing.T) {
	c := listen(t, "127.0.0.1:0")
	write(t, c, Packet{Data: []byte("0123456789"), Remote: c.Addr()}, Packet{Data: []byte("next"), Remote: c.Addr()})
	want := "0123"
	if runtime.GOOS == "windows" {
		want = "next"
	}
	if got := readOne(t, c, 4); string(got.Data) != want {
		t.Errorf("got %q, want %q", got.Data, want)
	}
}

func TestCloseEndsRead(t *testing.T) {
	c := listen(t, "127.0.0.1:0")
	go c.Close()
	if _, err := c.Read(NewBatch(4)); !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %v", err)
	}
}
