// Package datalink is what the BACnet device and the links below it know of each other.
package datalink

import (
	"context"
	"crypto/x509"
	"log/slog"
	"runtime/debug"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// A Port is a link as the device uses it. No method blocks or calls back.
type Port interface {
	// Send reports whether the link took the NPDU, which it does not while it is down
	// or stopping, nor for a MAC of another kind of link. The empty MAC is the broadcast.
	Send(to bacnet.MAC, npdu []byte) bool
	// Doubt says that a node has stopped answering, so the way to it may be broken.
	Doubt(to bacnet.MAC)
	// Properties are those of the Network Port object that depend on the kind of link.
	Properties() []Property
}

// A Link is a Port with its sockets.
type Link interface {
	Port
	// Run serves until ctx ends or the link fails. It hands each frame to receive,
	// which must not block.
	Run(ctx context.Context, id Identity, receive func(Frame)) error
	Status() Status
}

// Identity is what a node keeps for life. A link picks a MAC if this one does not suit it.
type Identity struct {
	UUID [16]byte
	MAC  bacnet.MAC
}

// A Frame is an NPDU that has arrived.
type Frame struct {
	From      bacnet.MAC
	Broadcast bool
	NPDU      []byte
	// Gone is set, in place of an NPDU, when the link learns that the node has left.
	Gone bool
}

// Status is the state of a link.
type Status struct {
	// Session is 0 while the link is down, and differs for each time it comes up.
	Session uint64
	// Cause says why it is down. It is nil until the first attempt has ended.
	Cause error
	// Degraded says what is wrong with a link that is up.
	Degraded error
	MAC      bacnet.MAC
	// Expiry is that of the certificate in use that ends soonest, if there is any.
	Expiry Expiry
}

// An Expiry is the end of a certificate.
type Expiry struct {
	// Whose is such as "the CA's".
	Whose string
	Of    *x509.Certificate
}

// Sooner returns whichever ends first. The zero Expiry never does.
func (e Expiry) Sooner(other Expiry) Expiry {
	if e.Of == nil || other.Of != nil && other.Of.NotAfter.Before(e.Of.NotAfter) {
		return other
	}
	return e
}

// A Property is one of a Network Port's.
type Property struct {
	ID bacnet.Property
	// Read encodes the value. If it is nil, the value is the array Texts.
	Read  func(*bacnet.Encoder)
	Texts []string
}

// Constant returns a property with one value, which encode gives its application tag.
func Constant[T any](id bacnet.Property, encode func(*bacnet.Encoder, bacnet.Tag, T), v T) Property {
	return Property{ID: id, Read: func(e *bacnet.Encoder) { encode(e, bacnet.App, v) }}
}

// Contain is deferred wherever a peer's bytes are handled outside the runner's own
// goroutines. No BACnet message may stop the receiver, even through a bug of ours.
func Contain(log *slog.Logger) {
	if cause := recover(); cause != nil {
		log.Error("a BACnet output panicked", "cause", cause, "stack", string(debug.Stack()))
	}
}
