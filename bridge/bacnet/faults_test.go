//go:build unix

package bacnet

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tocsin-arc/tocsin/bridge"
	bt "github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// A choosyLink leads to a node that rejects the first site's fire, and confirms all else.
type choosyLink struct {
	datalink.Port
	t       *testing.T
	answers chan datalink.Frame
}

func (choosyLink) Status() datalink.Status { return datalink.Status{Session: 1} }

func (l choosyLink) Send(to bacnet.MAC, npdu []byte) bool {
	a := must(bacnet.ParseAPDU(must(bacnet.ParseNPDU(npdu)).Data))
	if n, ok := bt.Notification(l.t, a); ok {
		answer := bacnet.APDU{Type: bacnet.SimpleACK, Invoke: a.Invoke, Service: a.Service}
		if n.Object == bt.Point(101) {
			answer.Type = bacnet.RejectPDU
		}
		l.answers <- datalink.Frame{From: to, NPDU: bacnet.NPDU{Data: answer.Append(nil)}.Append(nil)}
	}
	return true
}

func (l choosyLink) Run(ctx context.Context, _ datalink.Identity, receive func(datalink.Frame)) error {
	for {
		select {
		case f := <-l.answers:
			receive(f)
		case <-ctx.Done():
			return nil
		}
	}
}

// A deafHost sets no fault until it hears.
type deafHost struct {
	bridgetest.Host
	hears atomic.Bool
}

func (h *deafHost) SetFault(ctx context.Context, name, text string) error {
	if !h.hears.Load() {
		return errors.New("the database is down")
	}
	return h.Host.SetFault(ctx, name, text)
}

func TestRefusedAlarmReachesOperatorsThoughTheRecipientHasCaughtUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		host, s := new(deafHost), deviceDefaults()
		s.Recipients = []string{"0:026465736b31"}
		o := newOutput(bridge.Config{}, host, must(s.device(bridge.Config{}, "")), choosyLink{t: t, answers: make(chan datalink.Frame, 8)})
		o.Show([]bridge.Site{{ID: 1}, {ID: 2, Slot: 1}})
		keepRunning(t, &host.Host, o.Run)
		centre{output: o, t: t}.fire(1, 2)
		time.Sleep(time.Minute + watchInterval/2)

		host.hears.Store(true)
		if time.Sleep(watchInterval); !strings.Contains(host.Fault("missed"), "026465736b31 has missed") {
			t.Errorf("the fault is %q", host.Fault("missed"))
		}
		if time.Sleep(watchInterval); host.Fault("missed") != "" {
			t.Errorf("the fault stays: %q", host.Fault("missed"))
		}
	})
}
