package transmitter

import (
	crand "crypto/rand"
	"math/rand/v2"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A Workspace gives transmitters their randomness and scratch space, and collects
// what they put out. One goroutine's transmitters can all share one.
//
// After a call, act on Happenings, then send Datagrams, then Reset. That order
// puts a master set on disk before its first use.
type Workspace struct {
	Happenings []Happening
	Datagrams  []Datagram
	// Counts only ever rise.
	Counts Counts

	codec  *ts50136.Codec
	random *rand.Rand
	data   []byte // a message's data while it is built
	bytes  []byte // behind Datagrams
}

// NewWorkspace returns a Workspace with an unpredictable seed.
func NewWorkspace() *Workspace {
	var seed [32]byte
	_, _ = crand.Read(seed[:]) // never fails
	return newWorkspace(seed)
}

// NewSeededWorkspace returns a Workspace under which the same calls always give
// the same bytes and deadlines.
func NewSeededWorkspace(seed uint64) *Workspace {
	var full [32]byte
	for i := range 8 {
		full[i] = byte(seed >> (8 * i))
	}
	return newWorkspace(full)
}

func newWorkspace(seed [32]byte) *Workspace {
	source := rand.NewChaCha8(seed)
	return &Workspace{codec: ts50136.NewCodec(source), random: rand.New(source)}
}

// Reset empties Happenings and Datagrams, and reuses the datagrams' memory.
func (w *Workspace) Reset() {
	w.Happenings, w.Datagrams, w.bytes = w.Happenings[:0], w.Datagrams[:0], w.bytes[:0]
}

func (w *Workspace) send(p *path, datagram []byte) {
	start := len(w.bytes)
	w.bytes = append(w.bytes, datagram...)
	w.Datagrams = append(w.Datagrams, Datagram{int(p.index), int(p.receiver), w.bytes[start:len(w.bytes):len(w.bytes)]})
	w.Counts.Sent++
}

// A Datagram is to be sent on a path to one of its receivers.
type Datagram struct {
	Path, Receiver int
	Data           []byte
}

// Counts are totals of datagrams.
type Counts struct {
	// Sent includes Repeated.
	Sent, Repeated uint64
	// Accepted were authentic and in sequence. Ignored were not.
	Accepted, Ignored uint64
	// Polls were acknowledged, in either direction.
	Polls uint64
}

// A Kind is a sort of Happening.
type Kind string

// The kinds of happening, and the fields that each sets beside Path and Receiver.
const (
	// Commissioned has the new Master, which must be saved.
	Commissioned Kind = "commissioned"
	// Connected ends a connection set-up.
	Connected Kind = "connected"
	// Supervised follows Connected and any change of Interval or Pull.
	Supervised Kind = "supervised"
	// Disconnected is the end of a session, for the reason in Text.
	Disconnected Kind = "disconnected"
	// Rejected is a failed step of commissioning or set-up: Message, Result, Text.
	Rejected Kind = "rejected"
	// Down is a path that has long gone unanswered, and Up its recovery.
	Down Kind = "down"
	Up   Kind = "up"
	// Delivered is an acknowledged Event, and Refused one that the receiver will
	// not take. Both have Result and Tries, and the event has left the queue.
	Delivered Kind = "delivered"
	Refused   Kind = "refused"
	// Answered is the answer to Ask: Ticket, Message, Result, Data, Tries, Elapsed.
	// Unanswered has Ticket and Tries.
	Answered   Kind = "answered"
	Unanswered Kind = "unanswered"
	// KeyChanged is a new key within a session.
	KeyChanged Kind = "key_changed"
	// TimeSet has in Elapsed how far the receiver's clock is ahead.
	TimeSet Kind = "time_set"
	// Transparent has the Data of the receiver's message.
	Transparent Kind = "transparent"
)

// A Happening is something that the transmitter's owner may want to know. It
// shares no memory with the Workspace.
type Happening struct {
	Kind           Kind
	Path, Receiver int

	Master   *MasterSet
	Event    *Event
	Ticket   uint64
	Message  ts50136.MessageID
	Result   ts50136.Result
	Data     []byte
	Text     string
	Tries    int
	Elapsed  time.Duration
	Interval time.Duration
	Pull     bool
}
