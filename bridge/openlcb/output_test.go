//go:build unix

package openlcb

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func build(t *testing.T, host bridge.Host, c bridge.Config, more string) *output {
	t.Helper()
	c.Settings = []byte(`{"node_id": "02.01.21.00.00.12"` + more + "}")
	o, err := newOutput(c, host, "test")
	rig.Must(t, err)
	o.Show([]bridge.Site{{ID: 100}})
	return o
}

func deliver(t *testing.T, o *output, state alarm.SiteState) {
	t.Helper()
	rig.Must(t, o.Deliver(t.Context(), alarm.Event{SiteID: 100, State: state}))
	rig.Must(t, o.Flush(t.Context()))
}

// A client is the other end of a connection.
type client struct {
	net.Conn
	t     *testing.T
	lines *bufio.Scanner
}

func newClient(t *testing.T, conn net.Conn) client {
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(5 * time.Minute))
	return client{conn, t, bufio.NewScanner(conn)}
}

func (c client) say(text string) {
	c.t.Helper()
	_, err := io.WriteString(c, strings.ReplaceAll(text, "US", ourHex))
	rig.Must(c.t, err)
}

// until returns the lines before the wanted one.
func (c client) until(want string) (before []string) {
	c.t.Helper()
	for c.lines.Scan() {
		if c.lines.Text() == strings.ReplaceAll(want, "US", ourHex) {
			return before
		}
		before = append(before, c.lines.Text())
	}
	c.t.Fatalf("no %s: %v", want, c.lines.Err())
	return nil
}

const lastIdentified = ":X194C4113NUSFFEC;"

func TestAHubRelaysBetweenItsPeersAndTakesPart(t *testing.T) {
	t.Parallel()
	host, address := &bridgetest.Host{}, rig.FreeAddress(t)
	o := build(t, host, bridge.Config{Listen: address}, `, "acknowledge": true, "max_connections": 2`)
	bridgetest.Serve(t, host, o.Run)
	bridgetest.Eventually(t, "it listens", func() bool { return errors.Is(host.Link(), errNobody) })
	if err := o.Test(t.Context()); !errors.Is(err, errNobody) {
		t.Errorf("a test says %v", err)
	}
	dial := func() client {
		conn, err := net.Dial("tcp", address)
		rig.Must(t, err)
		return newClient(t, conn)
	}
	a := dial()
	a.until(lastIdentified)
	b := dial()
	b.until(lastIdentified)
	if third := dial(); third.lines.Scan() {
		t.Error("a third peer was let in")
	}

	a.say("junk:X1N0;" + strings.Repeat("F", 100_000) + ":S0123N01;:X19828ABCN0DEF;:X19490ABCN;")
	if got := b.until(":X19170113NUS;"); !slices.Equal(got, []string{":S0123N01;", ":X19828ABCN0DEF;", ":X19490ABCN;"}) {
		t.Errorf("the other peer got %q", got)
	}
	if slices.Contains(a.until(":X19170113NUS;"), ":X19490ABCN;") {
		t.Error("a frame went back to its sender")
	}

	deliver(t, o, stateOf(fire, fire))
	a.until(":X195B4113NUS0000;")
	b.until(":X195B4113NUS0000;")
	b.say(":X195B4DEFNUS0020;")
	want := []bridgetest.Acknowledgement{{SiteID: 100, Conditions: fire, By: "OpenLCB alias DEF at 127.0.0.1"}}
	bridgetest.Eventually(t, "it acknowledges", func() bool { return reflect.DeepEqual(host.Acknowledgements(), want) })

	a.Close()
	b.say(":X10701DEFNUS;")
	bridgetest.Eventually(t, "it raises a fault", func() bool { return strings.Contains(host.Fault("duplicate"), "alias DEF") })
	rig.Must(t, host.Link())
	b.Close()
	bridgetest.Eventually(t, "it is down", func() bool { return errors.Is(host.Link(), errNobody) })
}

func TestItDialsAgainAndAfterARestartPutsOutALampThatWasLeftOn(t *testing.T) {
	t.Parallel()
	hub, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Must(t, err)
	defer hub.Close()
	host, config := &bridgetest.Host{}, bridge.Config{Connect: hub.Addr().String()}
	deliver(t, build(t, host, config, ""), stateOf(fire, 0))

	bridgetest.Serve(t, host, build(t, host, config, "").Run)
	for range 2 {
		conn, err := hub.Accept()
		rig.Must(t, err)
		c := newClient(t, conn)
		c.until(":X19100113NUS;")
		c.until(":X195B4113NUS0001;")
		c.Close()
	}
}

// piped runs an output without sockets. Each call of connect adds a peer, and tells why that ended.
func piped(t *testing.T, host *bridgetest.Host, c bridge.Config) (o *output, connect func() (client, <-chan error)) {
	o = build(t, host, c, `, "acknowledge": true`)
	go o.serveHost(t.Context(), t.Context().Done())
	go o.keepTime(t.Context().Done())
	return o, func() (client, <-chan error) {
		ours, theirs := net.Pipe()
		ended := make(chan error, 1)
		go func() { ended <- o.attend(t.Context(), ours) }()
		return newClient(t, theirs), ended
	}
}

func TestAPeerThatDoesNotReadIsDroppedAndHoldsNobodyUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o, connect := piped(t, &bridgetest.Host{}, bridge.Config{Listen: "127.0.0.1:1"})
		_, deafEnded := connect()
		c, _ := connect()
		c.until(lastIdentified)
		began := time.Now()
		c.say(strings.Repeat(":X195B4ABCN0102030405060708;", 40_000))
		if err := <-deafEnded; !errors.Is(err, errBehind) || time.Since(began) < 3*time.Second {
			t.Errorf("after %v: %v", time.Since(began), err)
		}
		deliver(t, o, stateOf(fire, 0))
		c.until(":X195B4113NUS0000;")
	})
}

func TestASilentHubFailsItsTestAndIsHungUpOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		host := &bridgetest.Host{}
		rig.Must(t, host.SetFault(t.Context(), "duplicate", "from before this start"))
		o, connect := piped(t, host, bridge.Config{Connect: "127.0.0.1:1"})
		c, ended := connect()
		c.until(lastIdentified)
		go func() {
			c.until(":X19490113N;")
			c.say(":X19170ABCN030000000001;")
			_, _ = io.Copy(io.Discard, c)
		}()
		if first, second := o.Test(t.Context()), o.Test(t.Context()); first != nil || !errors.Is(second, errSilent) {
			t.Errorf("the tests say %v and %v", first, second)
		}
		if err := <-ended; !errors.Is(err, errSilent) || host.Fault("duplicate") != "" {
			t.Errorf("it ended with %v, and the fault %q", err, host.Fault("duplicate"))
		}
	})
}

func TestAPressThatHasWaitedTooLongAcknowledgesNothing(t *testing.T) {
	host := &bridgetest.Host{}
	o := build(t, host, bridge.Config{Listen: "127.0.0.1:1"}, "")
	deliver(t, o, stateOf(fire, fire))
	err := o.acknowledge(t.Context(), press{alarms: []siteAlarms{{0, 100, fire}}, at: time.Now().Add(-pressLimit)})
	if !errors.Is(err, context.DeadlineExceeded) || len(host.Acknowledgements()) > 0 {
		t.Errorf("%v, and %v", err, host.Acknowledgements())
	}
}

func TestThePointListAndASiteThatHasNoRow(t *testing.T) {
	host := &bridgetest.Host{}
	o := build(t, host, bridge.Config{Listen: "127.0.0.1:1"}, `, "acknowledge": true`)
	sites := []bridge.Site{{ID: 7, Slot: 5, Name: "Mill"}, {ID: 8, Slot: anySite, Name: "Late"}}
	rows := o.Points(sites)
	for i, want := range map[int]string{
		4:  "7,Mill,5,intrusion,ID.01.46,ID.01.47,ID.01.63",
		10: "7,Mill,5,armed,ID.01.52,ID.01.53,",
		14: "8,Late,1023,fire,,,",
		39: ",Any site,,unacknowledged,ID.FF.D8,ID.FF.D9,ID.FF.EC",
	} {
		if got := strings.ReplaceAll(strings.Join(rows[i], ","), "02.01.21.00.00.12", "ID"); got != want {
			t.Errorf("row %d is %s", i, got)
		}
	}
	o.Show(sites)
	if o.setFaults(t.Context()); !strings.Contains(host.Fault("unplaced"), "past slot 1022") {
		t.Errorf("the fault is %q", host.Fault("unplaced"))
	}
}

func TestSettingsAreCompletedAndChecked(t *testing.T) {
	catalog := bridge.Catalog{Type("test")}
	plain := record.Output{Type: "openlcb", Listen: "12021", Settings: view.Settings{}}
	secrets, err := catalog.Prepare(&plain)
	if len(secrets) > 0 {
		t.Errorf("these pass for secrets: %v", secrets)
	}
	id := string(plain.Settings["node_id"])
	if _, again := catalog.Prepare(&plain); err != nil || again != nil || !strings.HasPrefix(id, `"0A.`) || string(plain.Settings["node_id"]) != id {
		t.Errorf("the node ID was %s and is %s: %v, %v", id, plain.Settings["node_id"], err, again)
	}
	for cause, o := range map[string]record.Output{
		"needs a host":    {Settings: view.Settings{}},
		"either listen":   {Listen: "1", Connect: "2", Settings: view.Settings{}},
		"six hexadecimal": {Listen: "1", Settings: view.Settings{"node_id": []byte(`"1.2.3"`)}},
		"01 are reserved": {Listen: "1", Settings: view.Settings{"node_id": []byte(`"1.0.0.0.0.0"`)}},
		"in allow":        {Listen: "1", Settings: view.Settings{"allow": []byte(`["panel"]`)}},
	} {
		o.Type = "openlcb"
		if _, err := catalog.Prepare(&o); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v", cause, err)
		}
	}
}
