package spt_test

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/centretest"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/rct"
	"github.com/tocsin-arc/tocsin/spt"
)

var (
	must = centretest.Must
	cut  = spt.Impairment{Loss: 1}
)

func burglary(zone int) spt.Event {
	return spt.Event{Format: alarm.SIA, Payload: fmt.Appendf(nil, "#1001|NBA%d", zone)}
}

func deliver(t *testing.T, c *spt.Client, e spt.Event) spt.Receipt {
	t.Helper()
	receipt, err := c.Deliver(centretest.Context(t), e)
	must(t, err)
	return receipt
}

// wantZones checks the signals that are stored, leaving out linked repeats.
func wantZones(t *testing.T, centre *centretest.Centre, of view.Transmitter, count int) {
	t.Helper()
	var got, want []string
	for _, e := range centre.Events(t, of) {
		if e.Kind == alarm.Signal && e.RepeatOf == 0 {
			got = append(got, e.Zone)
		}
	}
	for zone := range count {
		want = append(want, fmt.Sprint(zone+1))
	}
	if !slices.Equal(got, want) {
		t.Errorf("transmitter %s: the stored zones are %v, want 1 to %d", of.ID, got, count)
	}
}

type noticeLog struct {
	mu  sync.Mutex
	all []spt.Notice
}

func (l *noticeLog) add(n spt.Notice) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.all = append(l.all, n)
}

func (l *noticeLog) of(kind spt.NoticeKind) []spt.Notice {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.all), func(n spt.Notice) bool { return n.Kind != kind })
}

func (l *noticeLog) await(t *testing.T, kind spt.NoticeKind) spt.Notice {
	t.Helper()
	centretest.Eventually(t, "a notice of kind "+string(kind), func() bool { return len(l.of(kind)) > 0 })
	return l.of(kind)[0]
}

func TestAgainstTheReceiver(t *testing.T) {
	t.Parallel()
	centre := centretest.New(t)
	// The tests mostly wait, so they run together whatever -parallel says.
	var tests sync.WaitGroup
	for name, test := range map[string]func(*testing.T, *centretest.Centre){
		"every cipher and hash":          everyCipherAndHash,
		"commands":                       commands,
		"requests":                       requests,
		"pull mode":                      pullMode,
		"stricter category":              stricterCategory,
		"dual paths":                     dualPaths,
		"failover":                       failover,
		"receiver restart":               receiverRestart,
		"refusal is explained":           refusalIsExplained,
		"state file across restarts":     stateFileAcrossRestarts,
		"master set saved before set-up": masterSavedBeforeSetUp,
		"fleet on a bad link":            fleetOnABadLink,
	} {
		tests.Go(func() { t.Run(name, func(t *testing.T) { test(t, centre) }) })
	}
	tests.Wait()
}

func everyCipherAndHash(t *testing.T, centre *centretest.Centre) {
	for _, cipher := range []spt.Cipher{spt.AES128, spt.AES256} {
		for _, hash := range []spt.Hash{spt.SHA256, spt.RIPEMD256} {
			registered, config := centre.Transmitter(t, "SP4")
			config.Ciphers, config.Hashes = []spt.Cipher{cipher}, []spt.Hash{hash}
			c := centretest.Open(t, config)
			if s := c.Status().Paths[0]; s.Cipher != cipher || s.Hash != hash {
				t.Errorf("the session has %v and %v, not %v and %v", s.Cipher, s.Hash, cipher, hash)
			}
			e := burglary(1)
			e.URL, e.Occurred = "https://example.com/clips/1", time.Date(2036, 2, 7, 6, 28, 32, 0, time.UTC)
			receipt := deliver(t, c, e)
			stored := centre.Events(t, registered)[0]
			if stored.Raw != hex.EncodeToString(e.Payload) || !stored.Occurred.Equal(e.Occurred) || !slices.Contains(stored.Details, alarm.Detail{Name: alarm.DetailLink, Value: e.URL}) {
				t.Errorf("stored %+v", stored)
			}
			if receipt.ID != 1 || receipt.URL != e.URL || receipt.Receiver != centre.Node.Addr() || receipt.Answered.Before(receipt.Queued) {
				t.Errorf("the receipt is %+v", receipt)
			}
		}
	}
}

func command(t *testing.T, centre *centretest.Centre, to view.Transmitter, c view.NewCommand) (done view.Command) {
	t.Helper()
	path := fmt.Sprintf("/transmitters/%s/commands", to.ID)
	queued := apitest.Post[view.Command](t, centre.Admin, path, c)
	centretest.Eventually(t, c.Kind, func() bool {
		all := apitest.Get[view.Page[view.Command]](t, centre.Admin, path).Items
		done = all[slices.IndexFunc(all, func(c view.Command) bool { return c.ID == queued.ID })]
		return done.State != "pending"
	})
	if done.State != "done" {
		t.Errorf("%+v", done)
	}
	return done
}

func commands(t *testing.T, centre *centretest.Centre) {
	var notices noticeLog
	registered, config := centre.Transmitter(t, "SP6")
	config.Notify, config.Transparent = notices.add, func(data []byte) []byte { return append(data, 0xFF) }
	c := centretest.Open(t, config)

	if done := command(t, centre, registered, view.NewCommand{Kind: "transparent", DataHex: "0102"}); done.ResultHex != "0102ff" {
		t.Errorf("the reply is %q", done.ResultHex)
	}
	command(t, centre, registered, view.NewCommand{Kind: "set_time"})
	command(t, centre, registered, view.NewCommand{Kind: "rotate_key"})
	for _, kind := range []spt.NoticeKind{spt.Transparent, spt.TimeSet, spt.KeyChanged} {
		notices.await(t, kind)
	}
	deliver(t, c, burglary(1))
	wantZones(t, centre, registered, 1)
}

func requests(t *testing.T, centre *centretest.Centre) {
	var notices noticeLog
	registered, config := centre.Transmitter(t, "SP4")
	config.Notify = notices.add
	c, ctx := centretest.Open(t, config), centretest.Context(t)

	must(t, c.NewKey(ctx, alarm.Primary))
	before := c.Status().Paths[0].Local
	must(t, c.ChangeAddress(alarm.Primary))
	if roundTrip, tries, err := c.Ping(ctx, alarm.Primary); err != nil || roundTrip <= 0 || tries < 1 {
		t.Errorf("Ping = %v, %d, %v", roundTrip, tries, err)
	}
	after := c.Status().Paths[0].Local
	if seen := apitest.Get[view.Transmitter](t, centre.Admin, "/transmitters/"+registered.ID.String()).Paths[0].Address; after == before || seen != after.String() {
		t.Errorf("moved from %v to %v, and was seen at %s", before, after, seen)
	}
	if accepted, reached, err := c.PathMTU(ctx, alarm.Primary); accepted != 4100 || reached != 4100 || err != nil {
		t.Errorf("PathMTU = %d, %d, %v", accepted, reached, err)
	}
	_, err := c.Transparent(ctx, alarm.Primary, []byte("hello"))
	must(t, err)
	if stored := centre.Events(t, registered); len(stored) != 1 || stored[0].Format != alarm.Transparent {
		t.Errorf("stored %+v", stored)
	}
	if _, _, err := c.Ping(ctx, alarm.Alternative); err == nil {
		t.Error("pinged a path that does not exist")
	}
	c.Close()
	if n := len(notices.of(spt.Connected)); n != 1 {
		t.Errorf("it took %d sessions", n)
	}
	if _, err := c.Send(burglary(1)); !errors.Is(err, spt.ErrClosed) {
		t.Errorf("sending after Close: %v", err)
	}
}

func pullMode(t *testing.T, centre *centretest.Centre) {
	registered, config := centre.Transmitter(t, "SP6")
	config.Pull, config.Interval = true, time.Second
	fleet := spt.NewFleet(1)
	defer fleet.Close()
	c, err := fleet.Add(config)
	must(t, err)
	centretest.Eventually(t, "polls", func() bool { return fleet.Stats().Polls >= 2 })
	deliver(t, c, burglary(1))
	if stored := apitest.Get[view.Transmitter](t, centre.Admin, "/transmitters/"+registered.ID.String()).Paths[0]; !stored.Pull || !c.Status().Paths[0].Pull {
		t.Errorf("the path is %+v", stored)
	}
}

func stricterCategory(t *testing.T, centre *centretest.Centre) {
	_, config := centre.Transmitter(t, "SP6")
	config.Category, _ = alarm.ParseCategory("SP1")
	if got := centretest.Open(t, config).Status().Paths[0].Interval; got != 20*time.Second/3 {
		t.Errorf("polling every %v", got)
	}
}

func dualPaths(t *testing.T, centre *centretest.Centre) {
	registered, config := centre.Transmitter(t, "DP4")
	config.Category.Primary, config.Category.Mean = 6*time.Second, 2*time.Second
	c := centretest.Open(t, config)
	must(t, c.Impair(alarm.Primary, cut))
	if receipt := deliver(t, c, burglary(1)); receipt.Path != alarm.Alternative {
		t.Errorf("delivered on the %s path", receipt.Path)
	}
	interval := func() view.Seconds {
		return apitest.Get[view.Transmitter](t, centre.Admin, "/transmitters/"+registered.ID.String()).Paths[1].Interval
	}
	centretest.Eventually(t, "the step-up", func() bool { return interval() == 30 })
	must(t, c.Impair(alarm.Primary, spt.Impairment{}))
	centretest.Eventually(t, "the step-down", func() bool { return interval() == 6000 })
	deliver(t, c, burglary(2))
	wantZones(t, centre, registered, 2)
}

func failover(t *testing.T, centre *centretest.Centre) {
	first := centretest.StartNode(t, centre.Store, "first", rct.Config{Address: "127.0.0.1:0"})
	registered, config := centre.Transmitter(t, "SP4")
	must(t, first.Sync(t.Context()))
	config.Paths[0].Receivers = []string{first.Addr().String(), centre.Node.Addr().String()}
	c := centretest.Open(t, config)
	deliver(t, c, burglary(1))
	first.Stop()
	if receipt := deliver(t, c, burglary(2)); receipt.Receiver != centre.Node.Addr() {
		t.Errorf("delivered to %v", receipt.Receiver)
	}
	deliver(t, c, burglary(3))
	wantZones(t, centre, registered, 3)
}

func receiverRestart(t *testing.T, centre *centretest.Centre) {
	// No other test binds this address, so the port stays free meanwhile.
	node := centretest.StartNode(t, centre.Store, "restarted", rct.Config{Address: "127.0.0.9:0"})
	var notices noticeLog
	registered, config := centre.Transmitter(t, "SP4")
	config.Paths[0].Receivers, config.Notify, config.Interval = []string{node.Addr().String()}, notices.add, time.Second
	c := centretest.Open(t, config)
	deliver(t, c, burglary(1))
	node.Stop()
	_, err := c.Send(burglary(2))
	must(t, err)
	centretest.StartNode(t, centre.Store, "restarted", rct.Config{Address: node.Addr().String()})
	deliver(t, c, burglary(3))
	centretest.Eventually(t, "a second session", func() bool { return len(notices.of(spt.Connected)) == 2 })
	wantZones(t, centre, registered, 3)
}

func refusalIsExplained(t *testing.T, centre *centretest.Centre) {
	var notices noticeLog
	_, config := centre.Transmitter(t, "SP4")
	config.Ciphers, config.Notify, config.StartAfter = []spt.Cipher{spt.NoCipher}, notices.add, 100*time.Millisecond
	c, err := spt.Open(config)
	must(t, err)
	defer c.Close()
	ctx, cancel := context.WithCancel(t.Context())
	waited := make(chan error)
	go func() { waited <- c.WaitConnected(ctx) }()
	centretest.Eventually(t, "refusals", func() bool { return len(notices.of(spt.Rejected)) > 2 })
	cancel()
	if err := <-waited; !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "cipher request") {
		t.Errorf("got %v", err)
	}
}

func fleetOnABadLink(t *testing.T, centre *centretest.Centre) {
	const size, events = 30, 5
	var notices noticeLog
	fleet := spt.NewFleet(2)
	defer fleet.Close()
	clients := map[*spt.Client]view.Transmitter{}
	for range size {
		registered, config := centre.Transmitter(t, "SP6")
		config.Category.Primary, config.Notify = 3*time.Second, notices.add
		config.Paths[0].Impairment = spt.Impairment{Loss: 0.15, Repeat: 0.2, Jitter: 20 * time.Millisecond}
		c, err := fleet.Add(config)
		must(t, err)
		clients[c] = registered
		for zone := range events {
			_, err := c.Send(burglary(zone + 1))
			must(t, err)
		}
	}
	for c, registered := range clients {
		must(t, c.Flush(centretest.Context(t)))
		wantZones(t, centre, registered, events)
	}
	if s := fleet.Stats(); s.Clients != size || s.Delivered != size*events || s.Queued != 0 || s.Repeated == 0 || s.Ignored == 0 || s.Deadlines == 0 {
		t.Errorf("the figures are %+v", s)
	}
	fleet.Close()
	if s := fleet.Stats(); s.Clients != 0 || s.Paths != 0 || s.Connected != 0 || s.Down != 0 || len(notices.of(spt.Delivered)) != size*events {
		t.Errorf("after closing, the figures are %+v", s)
	}
}
