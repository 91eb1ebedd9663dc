package mqtt

import (
	"errors"
	"log/slog"
	"time"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetmqtt"
)

const (
	// pollWait is how long the holder of an address has to say so.
	pollWait = time.Second
	// maxAnswers limits the Online and Result packets that others can draw from us in a second.
	maxAnswers = 20
)

type phase uint8

const (
	polling phase = iota
	// claimed waits for the subscription to our own topic.
	claimed
	online
	// taken is the end: another node has the address.
	taken
)

// A session is the protocol over one connection to the broker. It has no I/O and no clock.
type session struct {
	style            bacnetmqtt.Style
	network, address string
	// Neither function may block. publish reports whether it had room.
	publish func(topic string, payload []byte) bool
	deliver func(datalink.Frame)
	log     *slog.Logger

	phase    phase
	deadline time.Time
	// polls counts those heard for our address, of which one is our own.
	polls   int
	second  time.Time
	answers int
}

func (s *session) topic(address string) string { return s.style.Topic(s.network, address) }

func (s *session) packet(f bacnetmqtt.Function, data []byte) []byte {
	return bacnetmqtt.Packet{Function: f, Source: s.address, Data: data}.Encode()
}

func (s *session) broadcast(f bacnetmqtt.Function) { s.publish(s.topic(""), s.packet(f, nil)) }

// poll asks whether the address is free. The broadcast topic must be subscribed.
func (s *session) poll(now time.Time) {
	s.deadline = now.Add(pollWait)
	s.broadcast(bacnetmqtt.Poll)
}

func (s *session) tick(now time.Time) {
	if s.phase == polling && !now.Before(s.deadline) {
		s.phase = claimed
	}
}

// subscribed says that our own topic is.
func (s *session) subscribed() {
	s.phase = online
	s.broadcast(bacnetmqtt.Online)
}

func (s *session) send(to bacnet.MAC, npdu []byte) bool {
	switch {
	case s.phase != online:
	case to == "":
		return s.publish(s.topic(""), s.packet(bacnetmqtt.OriginalBroadcast, npdu))
	case s.style.Node(string(to)):
		return s.publish(s.topic(string(to)), s.packet(bacnetmqtt.OriginalUnicast, npdu))
	}
	return false
}

func (s *session) mayAnswer(now time.Time) bool {
	if now.Sub(s.second) >= time.Second {
		s.second, s.answers = now, 0
	}
	s.answers++
	return s.phase == online && s.answers <= maxAnswers
}

func (s *session) receive(topic string, payload []byte, now time.Time) {
	p, err := s.style.Parse(payload)
	broadcast := topic == s.topic("")
	switch from := bacnet.MAC(p.Source); {
	case errors.Is(err, bacnetmqtt.ErrUnsupported):
		if !broadcast && p.Function != bacnetmqtt.Result && s.mayAnswer(now) {
			s.publish(s.topic(p.Source), s.packet(bacnetmqtt.Result, bacnetmqtt.Refusal(p.Function)))
		}
	case err != nil:
	case p.Source == s.address:
		s.receiveOwn(p.Function, now)
	case p.Function == bacnetmqtt.OriginalUnicast, p.Function == bacnetmqtt.OriginalBroadcast:
		if s.phase == online && len(p.Data) <= bacnet.MaxNPDU {
			s.deliver(datalink.Frame{From: from, Broadcast: broadcast, NPDU: p.Data})
		}
	case p.Function == bacnetmqtt.Offline, p.Function == bacnetmqtt.LostConnection:
		s.deliver(datalink.Frame{From: from, Gone: true})
	case p.Function == bacnetmqtt.Result && (p.Data[0] != 0 || p.Data[1] != 0) && s.mayAnswer(now):
		s.log.Warn("a BACnet/MQTT node refused a packet", "node", bacnet.Address{MAC: from}, "code", int(p.Data[0])<<8|int(p.Data[1]))
	}
}

// receiveOwn takes a packet that bears our address: our own echo, a newcomer's Poll,
// the holder's Online, or the will of our previous connection.
func (s *session) receiveOwn(f bacnetmqtt.Function, now time.Time) {
	if f == bacnetmqtt.Poll {
		s.polls++
	}
	switch {
	case s.phase == polling:
		if f == bacnetmqtt.Online || s.polls > 1 {
			s.phase = taken
		}
	case f == bacnetmqtt.Poll && s.polls > 1, f == bacnetmqtt.LostConnection:
		if s.mayAnswer(now) {
			s.broadcast(bacnetmqtt.Online)
		}
	}
}
