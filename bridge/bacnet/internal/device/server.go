package device

import (
	"errors"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

const (
	// maxRequestRate is the requests per second taken from one node of the link.
	maxRequestRate = 2000
	// maxReply holds the object list of a device with every site that it can number.
	maxReply     = 6 << 20
	maxTransfers = 16

	segmentTimeout = 2 * time.Second
	proposedWindow = 16
	maxWindow      = 127
)

// An exchange identifies a transaction among those with the same roles.
type exchange struct {
	peer   bacnet.Address
	invoke uint8
}

type request struct {
	exchange
	bacnet.APDU
	priority uint8
}

// server is the responding user's state machine (5.4.5).
type server struct {
	// requests counts each node's since the second began.
	requests  map[bacnet.MAC]int
	second    time.Time
	held      map[exchange]bool
	jobs      []Job
	transfers map[exchange]*transfer
}

// A transfer is a reply that is being sent in segments.
type transfer struct {
	request
	data []byte
	// The window of segments from first, counted without wrapping, awaits its ACK.
	first, window int
	retries       int
	deadline      time.Time
}

// A partial is an Error that says how far a request had come.
type partial struct {
	cause   bacnet.Error
	write   bacnet.Write
	element int
}

func (p partial) Error() string { return p.cause.Error() }

// confirmedServices return the data of a ComplexACK, or nil for a SimpleACK.
var confirmedServices = map[bacnet.Service]func(*Device, request) ([]byte, error){
	bacnet.AcknowledgeAlarm:           (*Device).acknowledgeAlarm,
	bacnet.SubscribeCOV:               (*Device).subscribeCOV,
	bacnet.AddListElement:             (*Device).changeList,
	bacnet.RemoveListElement:          (*Device).changeList,
	bacnet.ReadProperty:               (*Device).readProperty,
	bacnet.ReadPropertyMultiple:       (*Device).readPropertyMultiple,
	bacnet.WriteProperty:              (*Device).writeProperty,
	bacnet.WritePropertyMultiple:      (*Device).writePropertyMultiple,
	bacnet.DeviceCommunicationControl: (*Device).communicationControl,
	bacnet.ReinitializeDevice:         (*Device).reinitialize,
	bacnet.LifeSafetyOperation:        (*Device).lifeSafetyOperation,
	bacnet.GetEventInformation:        (*Device).getEventInformation,
}

// servicesSupported are the bits of BACnetServicesSupported for those, and for
// I-Am, TimeSynchronization, Who-Has, Who-Is and UTCTimeSynchronization.
var servicesSupported = []int{0, 5, 8, 9, 12, 14, 15, 16, 17, 20, 37, 39, 26, 32, 33, 34, 36}

func (d *Device) admit(node bacnet.MAC) bool {
	d.server.requests[node]++
	return d.server.requests[node] <= maxRequestRate
}

func (d *Device) serve(r request) {
	if d.server.held[r.exchange] {
		return // It is a repeat, and the answer is coming.
	}
	// A client that asks again has given up on the earlier answer.
	delete(d.server.transfers, r.exchange)
	switch execute := confirmedServices[r.Service]; {
	case r.Segmented:
		d.answer(r, nil, bacnet.AbortSegmentationNotSupported)
	case execute == nil:
		d.answer(r, nil, bacnet.RejectUnrecognizedService)
	default:
		if data, err := execute(d, r); !errors.Is(err, errHeld) {
			d.answer(r, data, err)
		}
	}
}

func (d *Device) answer(r request, data []byte, err error) {
	if err == nil && len(data) > r.room() {
		err = r.overflow()
	}
	if err == nil && len(data) > r.MaxAPDU-bacnet.ComplexACKHeader {
		if len(d.server.transfers) < maxTransfers {
			t := &transfer{request: r, data: data, window: 1, retries: d.config.Retries}
			d.server.transfers[r.exchange] = t
			d.fillWindow(t)
			return
		}
		err = bacnet.AbortOutOfResources
	}

	a := bacnet.APDU{Type: bacnet.SimpleACK, Invoke: r.Invoke, Service: r.Service}
	if reason, ok := errors.AsType[bacnet.Reject](err); ok {
		a.Type, a.Reason = bacnet.RejectPDU, uint8(reason)
	} else if reason, ok := errors.AsType[bacnet.Abort](err); ok {
		a.Type, a.Reason, a.FromServer = bacnet.AbortPDU, uint8(reason), true
	} else if err != nil {
		p := partialOf(err)
		a.Type, a.Data = bacnet.ErrorPDU, bacnet.EncodeError(r.Service, p.cause, p.write, uint32(p.element))
	} else if data != nil {
		a.Type, a.Data = bacnet.ComplexACK, data
	}
	d.send(r.peer, r.priority, a)
}

func partialOf(err error) partial {
	if p, ok := errors.AsType[partial](err); ok {
		return p
	}
	if cause, ok := errors.AsType[bacnet.Error](err); ok {
		return partial{cause: cause}
	}
	return partial{cause: bacnet.ErrOperationalProblem}
}

// room is the most data that the client can take in reply.
func (r request) room() int {
	switch {
	case !r.AcceptsSegments:
		return r.MaxAPDU - bacnet.ComplexACKHeader
	case r.MaxSegments == 0:
		return maxReply
	}
	return r.MaxSegments * r.segmentSize()
}

func (r request) segmentSize() int { return r.MaxAPDU - bacnet.SegmentHeader }

// overflow is the answer in place of one for which there is no room (5.4.5.3).
func (r request) overflow() error {
	if r.AcceptsSegments {
		return bacnet.AbortBufferOverflow
	}
	return bacnet.AbortSegmentationNotSupported
}

func (t *transfer) segments() int { return (len(t.data) + t.segmentSize() - 1) / t.segmentSize() }

func (d *Device) fillWindow(t *transfer) {
	size, count := t.segmentSize(), t.segments()
	for i := t.first; i < min(t.first+t.window, count); i++ {
		d.send(t.peer, t.priority, bacnet.APDU{
			Type: bacnet.ComplexACK, Invoke: t.Invoke, Service: t.Service,
			Segmented: true, MoreFollows: i < count-1, Sequence: uint8(i), Window: proposedWindow,
			Data: t.data[i*size : min((i+1)*size, len(t.data))],
		})
	}
	t.deadline = d.now.Add(segmentTimeout)
}

// continueTransfer handles a client's SegmentACK or Abort (5.4.5.4).
func (d *Device) continueTransfer(r request) {
	t := d.server.transfers[r.exchange]
	switch {
	case r.Type == bacnet.AbortPDU:
		delete(d.server.transfers, r.exchange)
		return
	case t == nil:
		d.answer(r, nil, bacnet.AbortInvalidInThisState)
		return
	case r.Window == 0 || r.Window > maxWindow:
		delete(d.server.transfers, r.exchange)
		d.answer(r, nil, bacnet.AbortWindowSizeOutOfRange)
		return
	}
	// Sequence numbers wrap at 256.
	ahead := int(r.Sequence - uint8(t.first))
	if ahead >= t.window {
		return // It is a duplicate.
	}
	if t.first += ahead + 1; t.first >= t.segments() {
		delete(d.server.transfers, r.exchange)
		return
	}
	t.window, t.retries = min(int(r.Window), proposedWindow), d.config.Retries
	d.fillWindow(t)
}

func (d *Device) tickServer() {
	if d.now.Sub(d.server.second) >= time.Second {
		d.server.second = d.now
		clear(d.server.requests)
	}
	for x, t := range d.server.transfers {
		switch {
		case d.now.Before(t.deadline):
		case t.retries == 0:
			delete(d.server.transfers, x)
		default:
			t.retries--
			d.fillWindow(t)
		}
	}
}
