package stream

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"
)

func pair(t *testing.T) (ours, theirs net.Conn) {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	if ours, err = net.Dial("tcp", l.Addr().String()); err == nil {
		theirs, err = l.Accept()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = errors.Join(ours.Close(), theirs.Close()) })
	return Direct(ours), Direct(theirs)
}

func TestMoreThanTheSocketHoldsArrivesWhole(t *testing.T) {
	ours, theirs := pair(t)
	sent := make([]byte, 32<<20)
	rand.Read(sent)
	taken := WriteNow(ours, sent)
	if taken == len(sent) {
		t.Fatal("the socket took all at once")
	}
	written := make(chan error)
	go func() {
		_, err := ours.Write(sent[taken:])
		written <- errors.Join(err, ours.Close())
	}()
	got, err := io.ReadAll(theirs)
	if err = errors.Join(err, <-written); err != nil || !bytes.Equal(got, sent) {
		t.Fatalf("got %d of %d bytes, %v", len(got), len(sent), err)
	}
}

func TestErrorsAreThoseOfPackageNet(t *testing.T) {
	ours, theirs := pair(t)
	b := make([]byte, 1)
	_ = ours.SetReadDeadline(time.Now())
	var timeout net.Error
	if _, err := ours.Read(b); !errors.Is(err, os.ErrDeadlineExceeded) || !errors.As(err, &timeout) || !timeout.Timeout() {
		t.Errorf("after the deadline: %v", err)
	}
	theirs.Close()
	if _, err := theirs.Read(b); !errors.Is(err, net.ErrClosed) || WriteNow(theirs, b) != 0 {
		t.Errorf("after closing: %v", err)
	}
	var err error
	for err == nil {
		_, err = ours.Write(b)
	}
	if _, ok := errors.AsType[*net.OpError](err); !ok {
		t.Errorf("after the peer has gone: %v", err)
	}
}
