package device

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	bt "github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// Workstations are configured with these numbers, so no release may change one.
func TestInstanceNumbers(t *testing.T) {
	var got []string
	for _, row := range Points([]Site{{ID: 9, Slot: 11, Name: "Depot"}, {ID: 10, Slot: maxSites}})[1:] {
		got = append(got, fmt.Sprintf("%s=%s%s", row[4], row[2], strings.TrimSuffix("/"+row[6], "/")))
	}
	equal(t, "the point list", strings.Join(got, " "), "12= "+
		"1201=fire/1 1202=panic/1 1203=medical/1 1204=intrusion/2 1205=tamper/2 1206=technical/2 "+
		"1207=trouble/3 1208=mains/3 1209=battery/3 1211=path_fault/3 1212=all_paths_lost/3 "+
		"1201=fire 1202=panic 1203=medical 1204=intrusion 1205=tamper 1206=technical 1207=trouble "+
		"1208=mains 1209=battery 1210=armed 1211=path_fault 1212=all_paths_lost 1213=unacknowledged")
	for _, c := range alarm.Conditions() {
		equal(t, "whether "+string(c)+" has a point", slices.ContainsFunc(kinds[:], func(k kind) bool { return k.condition == c }), c.Alarming())
	}
}

func TestEveryListedObjectHasAUniqueNameAndEveryListedProperty(t *testing.T) {
	r := newRig(t, 2)
	names := map[string]bool{}
	list := bacnet.NewDecoder(bt.Value(t, r.ask(bt.Read(bt.Device, bacnet.ObjectList)).Data))
	for list.More() {
		id := list.ObjectID(bacnet.App)
		name := bacnet.NewDecoder(bt.Value(t, r.ask(bt.Read(id, bacnet.ObjectName)).Data)).Text(bacnet.App)
		names[name] = true
		for properties := bacnet.NewDecoder(bt.Value(t, r.ask(bt.Read(id, bacnet.PropertyList)).Data)); properties.More(); {
			r.expect(bt.Read(id, bacnet.Property(properties.Enumerated(bacnet.App))), nil)
		}
		var whoHas bacnet.Encoder
		whoHas.Text(3, name)
		r.hear(desk, bt.Unconfirmed(bacnet.WhoHas, whoHas.Bytes))
		equal(t, "the I-Have for "+name, string(r.take()[0].Data), string(bacnet.EncodeIHave(77, id, name)))
	}
	equal(t, "the number of names", len(names), 5+2*25)
}

func TestObjectsShowTheSiteState(t *testing.T) {
	r := newRig(t, 2)
	r.onset(2, alarm.Mains)
	r.reads(bt.Zone(2), bacnet.PresentValue, "91 11")
	r.onset(2, alarm.Panic)
	r.onset(2, alarm.AllPathsLost)
	r.reads(bt.Zone(2), bacnet.PresentValue, "91 0d")
	r.reads(bt.Zone(2), bacnet.Reliability, "91 0c")
	r.reads(bt.Zone(2), bacnet.StatusFlags, "82 04 40")
	r.reads(bt.Point(202), bacnet.EventStateProperty, "91 05")
	r.reads(bt.Point(208), bacnet.EventStateProperty, "91 02")
	r.reads(bt.Point(202), bacnet.StatusFlags, "82 04 80")
	r.reads(bt.Point(202), bacnet.AckedTransitions, "82 05 60")
	r.reads(bt.Input(202), bacnet.PresentValue, "91 01")
	r.reads(bt.Input(213), bacnet.PresentValue, "91 01")
	r.reads(bt.Input(201), bacnet.PresentValue, "91 00")
	r.reads(bt.Zone(1), bacnet.PresentValue, "91 00")
	r.restore(2, alarm.Panic)
	r.reads(bt.Point(202), bacnet.TrackingValue, "91 00")
}

func TestSitesComeAndAreRenamed(t *testing.T) {
	r := newRig(t, 1)
	r.reboot()
	r.reads(bt.Device, bacnet.DatabaseRevision, "21 01")
	r.Show([]Site{{ID: 8, Slot: 7, Name: "Mill\r\n"}, {ID: 3, Slot: 2, Name: "Yard"}, {ID: 1, Name: "Dock"}}, r.now)
	r.reads(bt.Device, bacnet.DatabaseRevision, "21 04")
	r.reads(bt.Device, bacnet.ObjectList, "c4 05800003", 5+25+1)
	r.reads(bt.Zone(8), bacnet.ObjectName, fmt.Sprintf("75 07 00 %x", "8 Mill"))
	r.reads(bt.Zone(1), bacnet.ObjectName, fmt.Sprintf("75 07 00 %x", "1 Dock"))
	r.hasFault("numbers", "")

	r.Show([]Site{{ID: 20, Slot: maxSites - 1}, {ID: 21, Slot: maxSites}}, r.now)
	r.reads(bt.Input(4194213), bacnet.PresentValue, "91 00")
	r.expect(bt.Read(bt.Zone(maxSites+1), bacnet.PresentValue), bacnet.ErrUnknownObject)
	r.hasFault("numbers", "first 41942 sites")
}

func TestRefusals(t *testing.T) {
	r := newRig(t, 20)
	with := func(a bacnet.APDU, change func(*bacnet.APDU)) bacnet.APDU {
		change(&a)
		return a
	}
	list := bt.Read(bt.Device, bacnet.ObjectList)
	write := func(o bacnet.ObjectID, p bacnet.Property, value string) bacnet.APDU {
		return bt.Write(bacnet.WriteProperty, o, p, bt.Hex(value))
	}
	for _, c := range []struct {
		request bacnet.APDU
		want    error
	}{
		{bt.Read(bt.Point(110), bacnet.PresentValue), bacnet.ErrUnknownObject},
		{bt.Read(bt.Class(4), bacnet.Priority), bacnet.ErrUnknownObject},
		{bt.Read(fire, bacnet.Polarity), bacnet.ErrUnknownProperty},
		{bt.Read(fire, bacnet.All), bacnet.ErrUnknownProperty},
		{bt.Read(fire, bacnet.PresentValue, 1), bacnet.ErrNotAnArray},
		{bt.Read(fire, bacnet.EventTimeStamps, 4), bacnet.ErrInvalidArrayIndex},
		{write(fire, bacnet.PresentValue, "91 00"), bacnet.ErrWriteAccessDenied},
		{write(fire, bacnet.OutOfService, "11"), bacnet.ErrWriteAccessDenied},
		{write(fire, bacnet.EventEnable, "82 05 00"), bacnet.ErrWriteAccessDenied},
		{write(fire, bacnet.Mode, "91 00"), bacnet.ErrValueOutOfRange},
		{write(fire, bacnet.Mode, "21 01"), bacnet.ErrInvalidDataType},
		{write(fire, bacnet.Mode, "91 01"), nil},
		{write(bt.Class(1), bacnet.RecipientList, "21 01"), bacnet.ErrInvalidDataType},
		{bt.Write(bacnet.WriteProperty, bt.Class(1), bacnet.RecipientList, bt.Recipients(at(""))), bacnet.ErrValueOutOfRange},
		{bt.Write(bacnet.WriteProperty, bt.Class(1), bacnet.RecipientList, bt.Recipients(slices.Repeat([]bacnet.Destination{at(desk)}, 33)...)), bacnet.ErrNoSpaceToWrite},
		{bt.Write(bacnet.RemoveListElement, bt.Class(1), bacnet.RecipientList, bt.Recipients(at(desk))), bacnet.ErrListElementNotFound},
		{bt.Write(bacnet.AddListElement, fire, bacnet.Mode, bt.Hex("91 01")), bacnet.ErrNotAList},
		{bt.Subscribe(bt.Class(1), false, 0), bacnet.ErrObjectUnable},
		{bt.Subscribe(bt.Zone(21), false, 0), bacnet.ErrUnknownObject},
		{bt.Raw(bacnet.GetEventInformation, "0c 05800001"), bacnet.ErrUnknownObject},
		{bt.Raw(bacnet.LifeSafetyOperation, "09 01 19 00 29 00"), bacnet.ErrUnsupportedOperation},
		{bt.Raw(bacnet.LifeSafetyOperation, "09 01 19 00 29 01 3c 00c00065"), bacnet.ErrObjectUnable},
		{bt.Raw(6, "c4 02800001"), bacnet.RejectUnrecognizedService},
		{bt.Raw(bacnet.ReadProperty, "0c 05400065"), bacnet.RejectMissingParameter},
		{bt.Raw(bacnet.ReadProperty, "0c 0540"), bacnet.RejectInvalidTag},
		{bt.Raw(bacnet.ReadProperty, "c4 05400065 19 55"), bacnet.RejectInvalidTag},
		{bt.Raw(bacnet.ReadProperty, "0c 05400065 19 55 39 01"), bacnet.RejectTooManyArguments},
		{bt.Raw(bacnet.WriteProperty, "0c 05400065 19 a0 3e 9101 3f 49 11"), bacnet.RejectOutOfRange},
		{bt.Raw(bacnet.SubscribeCOV, "09 01 1c 05400065 39 3c"), bacnet.RejectMissingParameter},
		{bt.Raw(bacnet.ReinitializeDevice, "09 63"), bacnet.RejectUndefinedEnumeration},
		{with(list, func(a *bacnet.APDU) { a.AcceptsSegments = false }), bacnet.AbortSegmentationNotSupported},
		{with(list, func(a *bacnet.APDU) { a.MaxAPDU, a.MaxSegments = 480, 4 }), bacnet.AbortBufferOverflow},
		{with(list, func(a *bacnet.APDU) { a.Segmented, a.Window = true, 1 }), bacnet.AbortSegmentationNotSupported},
		{bacnet.APDU{Type: bacnet.SegmentACK, Invoke: 99, Window: 1}, bacnet.AbortInvalidInThisState},
	} {
		r.expect(c.request, c.want)
	}
}

func TestWritePropertyMultipleStopsAtTheFirstFailure(t *testing.T) {
	r := newRig(t, 1)
	answer := r.ask(bt.Raw(bacnet.WritePropertyMultiple, fmt.Sprintf("0c 03c00001 1e 0966 2e %[1]x 2f 0956 1902 2e 2101 2f 1f 0c 03c00002 1e 0966 2e %[1]x 2f 1f", bt.Recipients(at(desk)))))
	equal(t, "the error", fmt.Sprintf("%x", answer.Data), "0e910291280f1e0c03c00001195629021f")
	r.reads(bt.Class(1), bacnet.RecipientList, fmt.Sprintf("%x", bt.Recipients(at(desk))))
	r.reads(bt.Class(2), bacnet.RecipientList, "")
}

func TestRecipientListIsConfirmedOnlyOnceStored(t *testing.T) {
	r := newRig(t, 1)
	add := bt.Write(bacnet.AddListElement, bt.Class(1), bacnet.RecipientList, bt.Recipients(at(desk)))
	r.hear(desk, add)
	r.hear(desk, add)
	equal(t, "what was sent before the save", len(r.sent), 0)
	job, _ := r.NextJob()
	equal(t, "whether the repeat is a job too", r.HasJobs(), false)
	r.Finish(job, errors.New("the database is down"), r.now)
	equal(t, "the answer", outcome(r.take()[0]), error(bacnet.ErrOperationalProblem))

	r.expect(add, nil)
	r.reboot()
	r.reads(bt.Class(1), bacnet.RecipientList, fmt.Sprintf("%x", bt.Recipients(at(desk))))
	add.Service = bacnet.RemoveListElement
	r.expect(add, nil)
	r.reads(bt.Class(1), bacnet.RecipientList, "")
}

func TestSettingsAndTheBuildingShareARecipientList(t *testing.T) {
	r := newRig(t, 1, recipients(bt.To(1), bt.To(2), bt.To(3)))
	r.expect(bt.Write(bacnet.WriteProperty, bt.Class(1), bacnet.RecipientList, bt.Recipients(bt.To(1), bt.To(2), bt.To(9))), nil)
	r.config.Recipients = []bacnet.Destination{bt.To(2), bt.To(3), bt.To(4)}
	r.reboot()
	r.reads(bt.Class(1), bacnet.RecipientList, fmt.Sprintf("%x", bt.Recipients(bt.To(4), bt.To(2), bt.To(9))))

	r.config.FixedRecipients = true
	r.reboot()
	r.expect(bt.Write(bacnet.WriteProperty, bt.Class(1), bacnet.RecipientList, nil), bacnet.ErrWriteAccessDenied)
	r.reads(bt.Class(1), bacnet.RecipientList, fmt.Sprintf("%x", bt.Recipients(r.config.Recipients...)))
}

func TestTenThousandSitesAreListedOverALossyLink(t *testing.T) {
	const objects = 5 + 10_000*25
	r := newRig(t, 10_000)
	r.reads(bt.Device, bacnet.ObjectList, fmt.Sprintf("23 %06x", objects), 0)
	r.reads(bt.Device, bacnet.ObjectList, fmt.Sprintf("c4 %08x", 3<<22|1000013), objects)

	r.hear(desk, bt.Read(bt.Device, bacnet.ObjectList))
	var data []byte
	for next, seen, done := 0, 0, false; !done; r.wait(TickInterval) {
		window := r.take()
		for _, p := range window {
			if seen++; seen%37 != 0 && p.Sequence == uint8(next) {
				data, next, done = append(data, p.Data...), next+1, !p.MoreFollows
			}
		}
		if len(window) > 8 || r.now.Sub(start) > time.Hour {
			t.Fatalf("a window of %d came after %v", len(window), r.now.Sub(start))
		}
		if len(window) > 0 && (seen%5 != 0 || done) {
			r.hear(desk, bacnet.APDU{Type: bacnet.SegmentACK, Sequence: uint8(next - 1), Window: 8})
		}
	}
	listed := map[bacnet.ObjectID]bool{}
	for list := bacnet.NewDecoder(bt.Value(t, data)); list.More(); {
		listed[list.ObjectID(bacnet.App)] = true
	}
	equal(t, "the number of objects", len(listed), objects)
	equal(t, "the transfers left", len(r.server.transfers), 0)
}

func TestTransfersAreFewAndEnd(t *testing.T) {
	r := newRig(t, 20)
	list := bt.Read(bt.Device, bacnet.ObjectList)
	for list.Invoke = 0; list.Invoke < maxTransfers; list.Invoke++ {
		r.expect(list, nil)
	}
	r.expect(list, bacnet.AbortOutOfResources)
	r.hear(desk, bacnet.APDU{Type: bacnet.AbortPDU, Invoke: 0})
	r.expect(bacnet.APDU{Type: bacnet.SegmentACK, Invoke: 1}, bacnet.AbortWindowSizeOutOfRange)
	r.wait(time.Minute)
	equal(t, "the repeats of first segments", len(r.take()), 3*(maxTransfers-2))
	equal(t, "the transfers left", len(r.server.transfers), 0)
}

func TestOneNodesFloodLeavesOthersServed(t *testing.T) {
	r := newRig(t, 1)
	for range maxRequestRate + 50 {
		r.hear(other, bt.Read(fire, bacnet.PresentValue))
	}
	equal(t, "the answers", len(r.take()), maxRequestRate)
	r.reads(fire, bacnet.PresentValue, "91 00")
	r.wait(time.Second)
	r.hear(other, bt.Read(fire, bacnet.PresentValue))
	equal(t, "the answers a second later", len(r.take()), 1)
}

func TestDiscovery(t *testing.T) {
	r := newRig(t, 1)
	const iAm = "1000 c40200004d 2205c4 9101 2203e7"
	for _, c := range []struct {
		name      string
		broadcast bool
		npdu      string
		to        bacnet.MAC
		want      string
	}{
		{"global", true, "0120 ffff00ff 1008", "", "0100" + iAm},
		{"in range", true, "0100 1008 094d 194d", "", "0100" + iAm},
		{"out of range", true, "0100 1008 094e 19ff", "", ""},
		{"unicast", false, "0100 1008", router, "0100" + iAm},
		{"from behind a router", true, "0128 ffff00 0005010a fe 1008", router, "0120 000500 ff" + iAm},
		{"for another network", true, "0120 000900 ff 1008", "", ""},
		{"a broadcast read", true, "0104 0005010c 0c05400065 1955", "", ""},
		{"a read from behind a router", false, "010e 0005010a 0005010c 0c05400065 1955", router, "0122 0005010a ff 30010c 0c05400065 1955 3e91003f"},
		{"an unknown network message", false, "0180 50", router, "0180 03 030000"},
	} {
		r.Receive(datalink.Frame{From: router, Broadcast: c.broadcast, NPDU: bt.Hex(c.npdu)}, r.now)
		var got packet
		if sent := r.take(); len(sent) > 0 {
			got = sent[0]
		}
		equal(t, c.name, fmt.Sprintf("%q %x", got.to, got.raw), fmt.Sprintf("%q %x", c.to, bt.Hex(c.want)))
	}
}

func FuzzReceive(f *testing.F) {
	for _, a := range []bacnet.APDU{
		bt.Read(bt.Device, bacnet.ObjectList), bt.ReadMultiple(fire, bacnet.All), bt.Subscribe(fire, true, 5), bt.IAm(1, 50),
		bt.Write(bacnet.AddListElement, bt.Class(1), bacnet.RecipientList, bt.Recipients(at(desk))),
		bt.Acknowledge(bacnet.EventNotification{Object: fire, To: bacnet.Offnormal, Stamp: bacnet.DateTimeOf(start)}, "x"),
		bt.Raw(bacnet.GetEventInformation, ""), bt.Raw(bacnet.LifeSafetyOperation, "09 01 19 00 29 01"),
	} {
		f.Add(bacnet.NPDU{Data: a.Append(nil)}.Append(nil), bt.Hex("0100 200002"))
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		r := newRig(t, 20, recipients(bt.To(1)))
		for _, npdu := range [][]byte{first, second} {
			r.onset(1, alarm.Fire)
			r.Receive(datalink.Frame{From: desk, NPDU: npdu}, r.now)
			r.restore(1, alarm.Fire)
			r.wait(time.Second)
		}
		r.reboot()
		r.reads(fire, bacnet.PresentValue, "91 00")
	})
}
