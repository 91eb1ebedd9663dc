package bench

import (
	"context"
	"fmt"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// saturate finds the highest rates, each beside its baseline.
func (b *Bench) saturate(ctx context.Context, plan Plan) (*Saturation, error) {
	var m Saturation
	var err error
	if m.BareInsertRate, err = b.bareInserts(ctx, plan); err != nil {
		return nil, fmt.Errorf("bare inserts: %w", err)
	}
	if err := b.saturateReceiver(ctx, plan, &m); err != nil {
		return nil, fmt.Errorf("saturation: %w", err)
	}
	if err := b.saturateDC09(ctx, plan, &m); err != nil {
		return nil, fmt.Errorf("DC-09: %w", err)
	}
	m.PollCPURatio, m.EventRateRatio = m.PollCPU/m.EchoCPU, m.EventRate/m.BareInsertRate
	return &m, nil
}

func (b *Bench) saturateReceiver(ctx context.Context, plan Plan, m *Saturation) error {
	s, err := b.newStand(ctx)
	if err != nil {
		return err
	}
	defer b.remove(ctx, s)
	category, _ := alarm.ParseCategory("SP4")
	masters, receiverID, err := b.commission(ctx, s, plan.Sessions, category)
	if err != nil {
		return err
	}
	sessions := make([]session, len(masters))
	for i, master := range masters {
		sessions[i].id = master.DeviceID
		if sessions[i].key, err = ts50136.NewKey(ts50136.AES256, master.Key); err != nil {
			return err
		}
	}
	if err := s.start(ctx); err != nil {
		return err
	}
	load, err := newPump(s.udp, sessions)
	if err != nil {
		return err
	}
	defer load.conn.Close()
	load.receiver = receiverID
	if err := load.connect(ctx); err != nil {
		return err
	}
	if err := s.settle(ctx); err != nil {
		return err
	}
	if err := b.saturatePolls(ctx, plan, s.process, load, m); err != nil {
		return err
	}
	return b.saturateEvents(ctx, plan, s, load, m)
}

// saturatePolls takes the receiver and the echo by turns, so that a change in the
// machine's speed falls on both.
func (b *Bench) saturatePolls(ctx context.Context, plan Plan, receiver *process, load *pump, m *Saturation) error {
	const turns = 6
	b.progress.stage("polls at saturation, and a bare echo")
	echo, err := b.newProcess(EchoCommand, "--sessions", fmt.Sprint(plan.Sessions))
	if err != nil {
		return err
	}
	defer echo.kill()
	if err := echo.start(ctx); err != nil {
		return err
	}
	sessions := make([]session, plan.Sessions)
	for i, key := range echoKeys(plan.Sessions)[1:] {
		sessions[i].key = key
	}
	echoLoad, err := newPump(echo.udp, sessions)
	if err != nil {
		return err
	}
	defer echoLoad.conn.Close()

	// The window keeps the receiver busy, and fits the smallest socket buffer.
	polling := round{
		request: func(int) ts50136.Message { return ts50136.Message{ID: ts50136.MsgPoll} },
		window:  3 * udp.BatchSize, lasts: plan.Saturation / turns,
	}
	sides := []struct {
		process                       *process
		load                          *pump
		polls, cpu, allocated, passed float64
	}{{process: receiver, load: load}, {process: echo, load: echoLoad}}
	for turn := range turns * len(sides) {
		side := &sides[turn%len(sides)]
		before, after, err := side.process.during(ctx, func() error {
			_, err := side.load.run(ctx, polling)
			return err
		})
		if err != nil {
			return err
		}
		side.polls += after.since(before, pollsTotal)
		side.cpu += after.since(before, cpuSeconds)
		side.allocated += after.since(before, allocations)
		side.passed += after.at.Sub(before.at).Seconds()
		b.progress.count(turn+1, turns*len(sides))
	}
	ours, bare := sides[0], sides[1]
	m.PollCPU, m.EchoCPU = 1e6*ours.cpu/ours.polls, 1e6*bare.cpu/bare.polls
	m.PollRate, m.PollAllocations = ours.polls/ours.passed, ours.allocated/ours.polls
	return nil
}

func (b *Bench) saturateEvents(ctx context.Context, plan Plan, s *stand, load *pump, m *Saturation) error {
	b.progress.stage("events at saturation")
	var data []byte
	began := time.Now()
	acknowledged, err := load.run(ctx, round{
		request: func(n int) ts50136.Message {
			event := ts50136.Event{Payloads: []ts50136.Payload{{Protocol: ts50136.ContactID, Data: payload(n)}}, Occurred: time.Now()}
			data = event.Append(data[:0])
			return ts50136.Message{ID: ts50136.MsgEvent, Data: data}
		},
		window: plan.Sessions, lasts: plan.Saturation,
	})
	if err != nil {
		return err
	}
	m.EventRate = float64(acknowledged) / time.Since(began).Seconds()
	return s.expectStored(ctx, acknowledged)
}

// expectStored fails the run unless the log has each acknowledged event once.
func (s *stand) expectStored(ctx context.Context, acknowledged int) error {
	stored, err := s.count(ctx, "kind = 'signal'")
	if err == nil && stored != acknowledged {
		err = fmt.Errorf("%d events were acknowledged, and %d are stored", acknowledged, stored)
	}
	return err
}
