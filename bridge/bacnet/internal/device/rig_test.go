package device

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

const (
	desk   bacnet.MAC = "\x02desk1"
	other  bacnet.MAC = "\x02desk2"
	router bacnet.MAC = "\x02route"
)

var (
	start = time.Date(2026, time.March, 2, 10, 20, 30, 0, time.UTC) // a Monday
	fire  = bacnettest.Point(101)
)

type packet struct {
	to   bacnet.MAC
	raw  []byte
	npdu bacnet.NPDU
	bacnet.APDU
}

// A rig is a device on a simulated link and clock, with an event log.
type rig struct {
	testing.TB
	*Device
	config  Config
	sites   []Site
	now     time.Time
	lastID  int64
	session uint64
	sent    []packet
	doubts  int
	// refusing makes the link take nothing, whatever the device was told of it.
	refusing bool
}

// newRig has the sites with the IDs 1 to n, in the slots 0 to n-1.
func newRig(t testing.TB, n int, change ...func(*Config)) *rig {
	r := &rig{TB: t, now: start, config: Config{
		Instance: 77, Name: "Tocsin 77", Version: "1.2", Vendor: 999, Zone: time.UTC, Timeout: 3 * time.Second, Retries: 3,
	}}
	for _, c := range change {
		c(&r.config)
	}
	for i := range n {
		r.sites = append(r.sites, Site{ID: int64(i + 1), Slot: i, Name: "Depot"})
	}
	r.boot(Memory{})
	r.take()
	return r
}

func recipients(list ...bacnet.Destination) func(*Config) {
	return func(c *Config) { c.Recipients = list }
}

// at is the destination of a node that confirms, and needs no Who-Is.
func at(mac bacnet.MAC) bacnet.Destination {
	return bacnet.Always(bacnet.Recipient{Address: bacnet.Address{MAC: mac}}, 7, true)
}

func (r *rig) boot(m Memory) {
	r.Device = New(r.config, r, [16]byte{0xAB, 15: 0xCD}, m, r.sites, r.now)
	r.linkUp()
}

// stored returns Memory as it comes back from the database, and its size there.
func (r *rig) stored() (m Memory, size int) {
	var b bytes.Buffer
	if err := gob.NewEncoder(&b).Encode(r.Memory()); err != nil {
		r.Fatal(err)
	}
	size = b.Len()
	if err := gob.NewDecoder(&b).Decode(&m); err != nil {
		r.Fatal(err)
	}
	return m, size
}

func (r *rig) reboot() {
	m, _ := r.stored()
	r.now = r.now.Add(time.Minute)
	r.take()
	r.boot(m)
}

func (r *rig) linkUp() {
	r.session++
	r.SetLink(datalink.Status{Session: r.session, MAC: "\x02ours!"}, r.now)
}

func (r *rig) linkDown() { r.SetLink(datalink.Status{}, r.now) }

func (r *rig) Send(to bacnet.MAC, raw []byte) bool {
	if r.refusing {
		return false
	}
	p := packet{to: to, raw: raw}
	var err error
	if p.npdu, err = bacnet.ParseNPDU(raw); err == nil && !p.npdu.IsNetwork {
		p.APDU, err = bacnet.ParseAPDU(p.npdu.Data)
	}
	if err != nil {
		r.Fatalf("sent %x: %v", raw, err)
	}
	r.sent = append(r.sent, p)
	return true
}

func (r *rig) Doubt(bacnet.MAC) { r.doubts++ }

func (r *rig) Properties() []datalink.Property {
	return []datalink.Property{
		datalink.Constant(bacnet.NetworkType, (*bacnet.Encoder).Enumerated, 11),
		{ID: bacnet.SCHubFunctionAcceptURIs, Texts: []string{"wss://hub.example.com"}},
	}
}

func (r *rig) take() []packet {
	sent := r.sent
	r.sent = nil
	return sent
}

func (r *rig) wait(d time.Duration) {
	for end := r.now.Add(d); r.now.Before(end); {
		r.now = r.now.Add(TickInterval)
		r.Tick(r.now)
	}
}

func (r *rig) hearNPDU(from bacnet.MAC, n bacnet.NPDU) {
	r.Receive(datalink.Frame{From: from, NPDU: n.Append(nil)}, r.now)
}

func (r *rig) hear(from bacnet.MAC, a bacnet.APDU) {
	r.hearNPDU(from, bacnet.NPDU{Data: a.Append(nil)})
}

// ask returns the answer, and leaves in sent whatever else was. Jobs succeed.
func (r *rig) ask(a bacnet.APDU) packet {
	r.Helper()
	r.hear(desk, a)
	for job, ok := r.NextJob(); ok; job, ok = r.NextJob() {
		r.Finish(job, nil, r.now)
	}
	i := slices.IndexFunc(r.sent, func(p packet) bool { return p.Type >= bacnet.SimpleACK })
	if i < 0 {
		r.Fatalf("no answer to %x", a.Append(nil))
	}
	answer := r.sent[i]
	r.sent = slices.Delete(r.sent, i, i+1)
	return answer
}

// outcome returns nil for an ACK, or else the Error, Reject or Abort.
func outcome(p packet) error {
	switch p.Type {
	case bacnet.RejectPDU:
		return bacnet.Reject(p.Reason)
	case bacnet.AbortPDU:
		return bacnet.Abort(p.Reason)
	case bacnet.ErrorPDU:
		d := bacnet.NewDecoder(p.Data)
		if d.Has(0) {
			d.Open(0)
		}
		return bacnet.Error{Class: bacnet.ErrorClass(d.Enumerated(bacnet.App)), Code: bacnet.ErrorCode(d.Enumerated(bacnet.App))}
	}
	return nil
}

func (r *rig) expect(a bacnet.APDU, want error) {
	r.Helper()
	equal(r, fmt.Sprintf("the answer to %x", a.Append(nil)), outcome(r.ask(a)), want)
}

func (r *rig) reads(o bacnet.ObjectID, p bacnet.Property, want string, index ...uint32) {
	r.Helper()
	if got := bacnettest.Value(r, r.ask(bacnettest.Read(o, p, index...)).Data); !bytes.Equal(got, bacnettest.Hex(want)) {
		r.Errorf("property %d of %v is %x, want %s", p, o, got, want)
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

// log appends an event, after which its site's state is what change makes of it.
func (r *rig) log(e alarm.Event, change func(*alarm.SiteState)) alarm.Event {
	s := &r.sites[e.SiteID-1].State
	change(s)
	if s.Active &^= alarm.Unacknowledged.Bit(); s.Awaiting != 0 {
		s.Active |= alarm.Unacknowledged.Bit()
	}
	r.lastID++
	e.ID, e.Received, e.State = r.lastID, r.now, *s
	r.Apply(e, e.Description, r.now)
	return e
}

func (r *rig) onset(site int64, c alarm.Condition) alarm.Event {
	return r.log(alarm.Event{Kind: alarm.Signal, SiteID: site, Condition: c, Description: "zone 3"}, func(s *alarm.SiteState) {
		s.Active, s.Awaiting = s.Active|c.Bit(), s.Awaiting|c.Bit()
	})
}

func (r *rig) restore(site int64, c alarm.Condition) alarm.Event {
	return r.log(alarm.Event{Kind: alarm.Signal, SiteID: site, Condition: c, Restore: true}, func(s *alarm.SiteState) { s.Active &^= c.Bit() })
}

func (r *rig) handle(site int64, c alarm.Condition) alarm.Event {
	return r.log(alarm.Event{Kind: alarm.Handling, Code: alarm.CodeAcknowledged, SiteID: site, Condition: c}, func(s *alarm.SiteState) { s.Awaiting &^= c.Bit() })
}

func (r *rig) confirm(p packet) {
	r.hear(p.to, bacnet.APDU{Type: bacnet.SimpleACK, Invoke: p.Invoke, Service: p.Service})
}

// collect plays a node that confirms all it gets, until nothing more comes at once.
// What was sent to others is lost.
func (r *rig) collect(node bacnet.MAC) (got []bacnet.EventNotification) {
	for len(r.sent) > 0 {
		for _, p := range r.take() {
			if n, ok := bacnettest.Notification(r, p.APDU); ok && p.to == node {
				got = append(got, n)
				r.confirm(p)
			}
		}
	}
	return got
}

// story spells notifications as point:from>to, with ! if one needs an acknowledgement.
func story(notifications []bacnet.EventNotification) string {
	var words []string
	for _, n := range notifications {
		word := fmt.Sprintf("%d:%d>%d", n.Object.Instance, n.From, n.To)
		if n.Type == bacnet.NotifyAck {
			word = fmt.Sprintf("%d:ack", n.Object.Instance)
		} else if n.AckRequired {
			word += "!"
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

func (r *rig) gets(node bacnet.MAC, want string) []bacnet.EventNotification {
	r.Helper()
	got := r.collect(node)
	if story(got) != want {
		r.Fatalf("%q was told %q, want %q", node, story(got), want)
	}
	return got
}

// tellOperators checks a fault, and has it reach operators.
func (r *rig) tellOperators(name, want string) {
	r.Helper()
	r.hasFault(name, want)
	r.Told(name, r.Faults()[name])
}

func (r *rig) hasFault(name, want string) {
	r.Helper()
	if got := r.Faults()[name]; !strings.Contains(got, want) || want == "" && got != "" {
		r.Errorf("fault %s is %q, want %q", name, got, want)
	}
}
