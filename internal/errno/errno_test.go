package errno

import (
	"errors"
	"net"
	"testing"
)

func TestTheSystemGivesTheseErrors(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	if _, err := net.Listen("tcp", listener.Addr().String()); !errors.Is(err, AddressInUse) {
		t.Errorf("a second listener got %v", err)
	}

	// The near end of a connection holds a port on which nothing listens.
	held, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer held.Close()
	if _, err := net.Dial("tcp", held.LocalAddr().String()); !errors.Is(err, Refused) {
		t.Errorf("a call to a closed port got %v", err)
	}
}
