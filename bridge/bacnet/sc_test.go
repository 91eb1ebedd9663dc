//go:build unix

package bacnet

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	bt "github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

var eager = settings{"max_reconnect_seconds": 2, "connect_wait_seconds": 60}

func startHub(t *testing.T, address string) centre {
	hub := startCentre(t, SC(""), certified("hub", year).with(eager).with(settings{"device_instance": 5}).config(address, ""), new(bridgetest.Host))
	hub.awaitLink(true)
	return hub
}

func TestHubFailoverLosesNoConfirmedNotification(t *testing.T) {
	t.Parallel()
	first, second := rig.FreeAddress(t), rig.FreeAddress(t)
	primary := startHub(t, first)
	startHub(t, second)
	node := certified("node", year).with(eager).with(settings{"failover_hub": second})
	w := startWorkstation(t, SC(""), node.config("", first), 10)
	c := startCentre(t, SC(""), node.with(notifying).config("", first), new(bridgetest.Host))
	onHub := func(want string) {
		t.Helper()
		bridgetest.Eventually(t, "both are on the "+want, func() bool {
			a, b := c.link.Status(), w.link.Status()
			return a.Session != 0 && b.Session != 0 && (a.Degraded == nil) == (want == "primary") && (b.Degraded == nil) == (want == "primary")
		})
	}

	// The primary goes with one notification unconfirmed and more behind it.
	c.fire(1, 20)
	w.expect(10)
	primary.stop()
	c.fire(21, 40)
	w.allow(30)
	w.expect(30)
	onHub("failover")

	startHub(t, first)
	c.fire(41, siteCount)
	onHub("primary")
	w.allow(siteCount)
	w.expect(siteCount)
}

func TestRestartKeepsIdentityRecipientsAndNotifications(t *testing.T) {
	t.Parallel()
	address := rig.FreeAddress(t)
	host := &bridgetest.Host{Place: bridge.Place{Zone: "Boiler room"}}
	config := certified("hub", year).with(eager).with(notifying).config(address, "")
	c := startCentre(t, SC("1.2"), config, host)
	w := startWorkstation(t, SC(""), certified("desk", year).with(eager).config("", address), 1)
	c.fire(1, 3)
	first := w.expect(1)[0]
	if want := "1 Depot: fire - Fire alarm, zone 3, Boiler room"; first.Text != want || first.Device != 3000001 {
		t.Errorf("the notification is %+v, want %q from device 3000001", first, want)
	}
	w.ask(bt.Write(bacnet.AddListElement, bt.Class(2), bacnet.RecipientList, bt.Recipients(bt.To(9))))
	kept := func() []byte {
		return slices.Concat(
			w.ask(bt.Read(bt.Device, bacnet.DeviceUUID)).Data, w.ask(bt.Read(bt.Port, bacnet.MACAddress)).Data,
			w.ask(bt.Read(bt.Class(2), bacnet.RecipientList)).Data)
	}
	before := kept()

	// The cursor was still before these events, so they come again.
	c.stop()
	c = startCentre(t, SC("1.2"), config, host)
	c.fire(1, 4)
	w.allow(siteCount)
	w.expect(4)
	if after := kept(); !bytes.Equal(after, before) {
		t.Errorf("UUID, VMAC and recipients were %x and are %x", before, after)
	}

	if answer := w.ask(bt.Acknowledge(first, "Duty manager")); answer.Type != bacnet.SimpleACK {
		t.Errorf("the answer to the acknowledgement is %+v", answer)
	}
	want := bridgetest.Acknowledgement{SiteID: 1, Conditions: alarm.Fire.Bit(), By: "Duty manager at BACnet node 026465736b31"}
	if got := host.Acknowledgements(); len(got) != 1 || got[0] != want {
		t.Errorf("Tocsin was given %+v, want %+v", got, want)
	}
}

func TestOperatorsAreWarnedBeforeACertificateExpires(t *testing.T) {
	t.Parallel()
	address := rig.FreeAddress(t)
	hub := startHub(t, address)
	node := startCentre(t, SC(""), certified("gatehouse", 29*24*time.Hour).with(eager).config("", address), new(bridgetest.Host))
	for whose, host := range map[string]*bridgetest.Host{"its own": node.host, "a connected peer's": hub.host} {
		bridgetest.Eventually(t, "there is a warning of "+whose, func() bool {
			return strings.HasPrefix(host.Fault("certificate"), `Output "Building": `+whose+` certificate "gatehouse"`)
		})
	}
	node.stop()
	bridgetest.Eventually(t, "the hub's warning is restored", func() bool { return hub.host.Fault("certificate") == "" })
}

func TestFailoverBecomesAFaultOnlyIfItLasts(t *testing.T) {
	var f faults
	now := time.Now()
	if text := f.failover(errRecipient, now) + f.failover(errBacklog, now.Add(degradedAfter-time.Second)); text != "" {
		t.Errorf("the early fault is %q", text)
	}
	if text := f.failover(errBacklog, now.Add(degradedAfter)); !strings.HasSuffix(text, errRecipient.Error()) {
		t.Errorf("the fault is %q, want the first cause", text)
	}
	if text := f.failover(nil, now.Add(time.Hour)); text != "" {
		t.Errorf("back on the primary, the fault is %q", text)
	}
}
