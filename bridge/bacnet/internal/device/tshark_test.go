package device

import (
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
	bt "github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

func TestTsharkDecodesEveryKindOfNPDU(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1, guarded, recipients(bt.To(1001)))
	var samples []bt.Sample
	shows := func(p packet, want ...string) packet {
		m := bacnetsc.Message{Function: bacnetsc.EncapsulatedNPDU, DataOptions: bacnetsc.SecurePath, Payload: p.raw}
		samples = append(samples, bt.Sample{Message: m.Encode(), Want: want})
		return p
	}
	next := func(want ...string) packet {
		t.Helper()
		if len(r.sent) == 0 {
			t.Fatalf("nothing was sent that could show %q", want)
		}
		p := r.sent[0]
		r.sent = r.sent[1:]
		return shows(p, want...)
	}

	r.boot(Memory{})
	next("Destination Network Address: 65535", "i-Am", "device, 77", "1476", "segmented-transmit", "(999)")
	next("unconfirmedCOVNotification", "device, 77", "operational", "time-of-device-restart", "March 2, 2026",
		"10:20:30.0", "Restart Reason: unknown")
	next("who-Is", "Low Limit: 1001", "High Limit: 1001")
	r.hear(desk, bt.Unconfirmed(bacnet.WhoHas, bt.Hex("2c 05400065")))
	next("i-Have", "device, 77", "life-safety-point, 101", "1 Depot: fire")
	r.hear(desk, bt.IAm(1001, 1476))
	r.onset(1, alarm.Fire)
	alarmed := next("Control: 0x07", "confirmedEventNotification", "ProcessIdentifier: 7", "device, 77",
		"life-safety-point, 101", "March 2, 2026, (Day of Week = Monday)", "10:20:30.0",
		"Class: (Unsigned) 1", "Priority: (Unsigned) 16", "change-of-life-safety",
		"'1 Depot: fire - zone 3'", "Notify Type: alarm", "ack Required: TRUE", "From State: normal",
		"To State: life-safety-alarm", "new-state: alarm", "new-mode: on", "(TFFF)",
		"operation-expected: none")
	r.confirm(alarmed)
	shows(r.ask(bt.Raw(bacnet.GetEventInformation, "")), "getEventInformation", "life-safety-point, 101", "life-safety-alarm", "(FTT)", "10:20:30.0",
		"TO-NORMAL Priority: (Unsigned) 16", "more Events: FALSE")
	shows(r.ask(bt.ReadMultiple(fire, bacnet.All)), "(enum value): alarm", "tracking-value: alarm", "accepted-modes: on", "silenced: unsilenced",
		"member-of", "life-safety-zone, 1", "life-safety-alarm-values: alarm",
		"acked-transition: (Bit String) (FTT)")
	shows(r.ask(bt.ReadMultiple(bt.Zone(1), bacnet.Required)), "life-safety-zone, 1", "(enum value): alarm", "zone-members", "life-safety-point, 101",
		"life-safety-point, 112")
	shows(r.ask(bt.ReadMultiple(bt.Input(101), bacnet.All, bacnet.Mode)), "1 Depot: fire input", "(enum index): 1", "polarity", "propertyAccessError", "unknown-property")
	shows(r.ask(bt.ReadMultiple(bt.Class(1), bacnet.All)), "Life safety", "priority: (Unsigned) 16", "(TFF)", "(TTTTTTT)", "23:59:59.99", "device, 1001",
		"ProcessIdentifier: 7", "notifications: TRUE")
	shows(r.ask(bt.ReadMultiple(bt.Port, bacnet.All)), "network-port, 1", "bacnet-application", "mac-address: 026f75727321", "secure-connect",
		"'wss://hub.example.com'")
	n, _ := bt.Notification(t, alarmed.APDU)
	shows(r.ask(bt.Acknowledge(n, "Duty manager")), "Simple-ACK", "acknowledgeAlarm")
	r.confirm(next("confirmedEventNotification", "acknowledged by Duty manager", "ack-notification",
		"To State: life-safety-alarm"))
	r.expect(bt.Subscribe(fire, true, 60), nil)
	r.confirm(next("confirmedCOVNotification (1)", "ProcessIdentifier: 9", "0.01.00", "(enum value): alarm", "(TFFF)"))
	shows(r.ask(bt.ReadMultiple(bt.Device, bacnet.All)), "Tocsin 77", "protocol-revision: (Unsigned) 24", "acknowledgeAlarm = TRUE",
		"lifeSafetyOperation = TRUE", "getEventInformation = TRUE", "life-safety-zone = TRUE", "object-list",
		"binary-input, 113", "device-address-binding", "device, 1001", "active-cov-subscriptions",
		"life-safety-point, 101", "device-uuid")
	r.expect(bt.Subscribe(bt.Input(101), false, 0), nil)
	next("unconfirmedCOVNotification", "binary-input, 101", "(indefinite)", "(enum index): 1")
	shows(r.ask(bt.Read(bt.Device, bacnet.ObjectList, 6)), "readProperty", "object-list", "6", "life-safety-zone, 1")

	remote := bacnet.Always(bacnet.Recipient{Address: bacnet.Address{Network: 5, MAC: "\x0a"}}, 3, false)
	r.expect(bt.Write(bacnet.WriteProperty, bt.Class(3), bacnet.RecipientList, bt.Recipients(remote)), nil)
	r.onset(1, alarm.Mains)
	next("Who-Is-Router-To-Network", "5")
	next("Destination Network Address: 5", "unconfirmedEventNotification", "life-safety-point, 108",
		"Priority: (Unsigned) 112", "To State: offnormal", "emergency-power")
	r.restore(1, alarm.Mains)
	r.sent = r.sent[1:]
	next("mains restored", "ack Required: FALSE", "From State: offnormal", "To State: normal",
		"new-state: quiet", "(FFFF)")
	r.hearNPDU(router, bacnet.NPDU{IsNetwork: true, Message: bacnet.NetworkNumberIs, Data: bt.Hex("0009 01")})
	r.hearNPDU(desk, bacnet.NPDU{IsNetwork: true, Message: bacnet.WhatIsNetworkNumber})
	next("Networknumber-Is", "Address: 9")
	r.hearNPDU(desk, bacnet.NPDU{IsNetwork: true, Message: 0x50})
	next("Reject-Message-To-Network", "(3)")

	shows(r.ask(bt.Read(bt.Zone(2), bacnet.PresentValue)), "Error (5)", "readProperty", "Class: object", "unknown-object")
	shows(r.ask(communicate(0, bacnet.Enable, "barley")), "deviceCommunicationControl", "Class: security", "password-failure")
	shows(r.ask(bt.Raw(bacnet.WritePropertyMultiple, "0c 05400065 1e 0955 2e 9100 2f 1f")), "writePropertyMultiple", "write-access-denied", "life-safety-point, 101", "present-value")
	shows(r.ask(bt.Write(bacnet.RemoveListElement, bt.Class(1), bacnet.RecipientList, bt.Recipients(remote))), "removeListElement", "list-element-not-found", "(Unsigned) 1")
	shows(r.ask(bt.Raw(6, "")), "Reject (6)", "unrecognized-service")
	list := bt.Read(bt.Device, bacnet.ObjectList)
	list.MaxAPDU, list.AcceptsSegments = 128, false
	shows(r.ask(list), "Abort (7)", "SRV: True", "segmentation-not-supported")
	list.AcceptsSegments = true
	shows(r.ask(list), "Complex-ACK", "More Segments Follow", "Sequence Number: 0", "Window Size: 16")
	shows(r.ask(bacnet.APDU{Type: bacnet.SegmentACK, Window: 4}), "No More Segments Follow", "Sequence Number: 1")
	bt.Dissect(t, samples)
}
