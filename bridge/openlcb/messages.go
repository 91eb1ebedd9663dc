package openlcb

import (
	"fmt"
	"maps"
	"time"

	wire "github.com/tocsin-arc/tocsin/internal/wire/openlcb"
)

const (
	// informationPerSecond limits the one reply that is many times longer than its request.
	informationPerSecond = 10
	maxUnfinished        = 64
	maxMessage           = 256
)

func (n *node) handle(m wire.Message, now time.Time) {
	if m.MTI.Addressed() {
		if m.Destination == n.alias && n.phase == permitted {
			n.assemble(m, now)
		}
		return
	}
	// Global messages of other types are dropped in silence (Message Network, 3.5.2).
	switch named, event := wire.NodeIDOf(m.Data), wire.EventIDOf(m.Data); m.MTI {
	case wire.InitializationComplete, wire.InitializationCompleteSimple:
		n.meet(m.Source, named, false)
		n.abandon(m.Source)
		// It starts with its lamps out, and not every node asks how they should be.
		n.panel.restateAll()
	case wire.VerifiedNode, wire.VerifiedNodeSimple:
		n.meet(m.Source, named, false)
		n.watchdog.answers++
	case wire.VerifyNodeGlobal:
		if len(m.Data) == 0 || named == n.id {
			n.verifyOwed = n.phase != permitted
			n.verified()
		}
	case wire.IdentifyEventsGlobal:
		n.panel.identifyAll()
	case wire.IdentifyProducer:
		n.identify(n.panel.identifyProducer(event))
	case wire.IdentifyConsumer:
		n.identify(n.panel.identifyConsumer(event))
	case wire.EventReport, wire.EventReportFirst:
		if alarms := n.panel.acknowledged(event); len(alarms) > 0 {
			n.presses = append(n.presses, press{alarms: alarms, by: n.name(m.Source), at: now})
		}
	}
}

func (n *node) verified() { n.send(wire.Message{MTI: wire.VerifiedNode, Data: n.id.Bytes()}) }

func (n *node) identify(m wire.Message, ours bool) {
	if ours && n.phase != permitted {
		n.panel.identifyAll()
	} else if ours {
		n.send(m)
	}
}

// answer takes a whole message that is addressed to us.
func (n *node) answer(m wire.Message, now time.Time) {
	reply := func(mti wire.MTI, data []byte) { n.send(wire.Message{MTI: mti, Destination: m.Source, Data: data}) }
	switch m.MTI {
	case wire.VerifyNodeAddressed:
		n.verified()
	case wire.ProtocolSupportInquiry:
		reply(wire.ProtocolSupportReply, (wire.EventExchange | wire.SimpleNodeInformation).Bytes())
	case wire.IdentifyEventsAddressed:
		n.panel.identifyAll()
	case wire.NodeInformationRequest:
		if n.informationRate.AllowN(now, 1) {
			reply(wire.NodeInformationReply, n.information)
		} else {
			reply(wire.OptionalInteractionRejected, wire.Busy.About(m.MTI))
		}
	case wire.TerminateDueToError, wire.OptionalInteractionRejected:
		if m.MTI == wire.TerminateDueToError {
			n.abandon(m.Source)
		}
		n.complaints.Do(func() {
			n.log.Warn("an OpenLCB node refused a message", "node", n.name(m.Source), "error_and_mti", fmt.Sprintf("%.4X", m.Data))
		})
	case wire.ProtocolSupportReply:
		// It belongs to the mandatory set, and so is not rejected.
	default:
		reply(wire.OptionalInteractionRejected, wire.UnknownMTI.About(m.MTI))
	}
}

// An exchange is a sender and a type. Messages that differ in either may overlap.
type exchange struct {
	source wire.Alias
	mti    wire.MTI
}

// A partial is a message whose last frame must come by its deadline.
type partial struct {
	data     []byte
	deadline time.Time
	// failure is sent when the message ends, so that it gets one answer however many frames it has.
	failure wire.ErrorCode
}

func (n *node) assemble(m wire.Message, now time.Time) {
	key := exchange{m.Source, m.MTI}
	p, begun := n.unfinished[key]
	delete(n.unfinished, key)
	switch starts := m.Part == wire.Only || m.Part == wire.First; {
	case starts && begun:
		n.terminate(key, wire.EarlyFirstFrame)
		p = partial{}
	case !starts && !begun:
		p.failure = wire.NoFirstFrame
	}
	if len(p.data)+len(m.Data) > maxMessage {
		p.failure = wire.InvalidArguments
	} else {
		p.data = append(p.data, m.Data...)
	}
	switch ends := m.Part == wire.Only || m.Part == wire.Last; {
	case ends && p.failure != 0:
		n.terminate(key, p.failure)
	case ends:
		m.Data = p.data
		n.answer(m, now)
	case len(n.unfinished) < maxUnfinished:
		p.deadline = now.Add(answerLimit)
		n.unfinished[key] = p
	case m.Part == wire.First:
		n.terminate(key, wire.Busy)
	}
}

// expire ends the messages whose time is up, and returns the next deadline.
func (n *node) expire(now time.Time) (next time.Time) {
	for key, p := range n.unfinished {
		if now.Before(p.deadline) {
			next = earliest(next, p.deadline)
		} else {
			delete(n.unfinished, key)
			n.terminate(key, wire.NoLastFrame)
		}
	}
	return next
}

// terminate never answers an error with an error, which two nodes could keep up for ever.
func (n *node) terminate(key exchange, why wire.ErrorCode) {
	if key.mti != wire.TerminateDueToError && key.mti != wire.OptionalInteractionRejected {
		n.send(wire.Message{MTI: wire.TerminateDueToError, Destination: key.source, Data: why.About(key.mti)})
	}
}

// abandon forgets what a node had begun to send.
func (n *node) abandon(source wire.Alias) {
	maps.DeleteFunc(n.unfinished, func(key exchange, _ partial) bool { return key.source == source })
}
