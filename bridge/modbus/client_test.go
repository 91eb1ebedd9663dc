package modbus

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/internal/peer"
	"github.com/tocsin-arc/tocsin/internal/pki"
	wire "github.com/tocsin-arc/tocsin/internal/wire/modbus"
)

func driving(t *testing.T, address, settings string) (*client, *bridgetest.Host) {
	host := new(bridgetest.Host)
	c := must(newClient(bridge.Config{Connect: address, Settings: json.RawMessage(settings)}, host)).(*client)
	c.Show([]bridge.Site{{ID: 10}, {ID: 11, Slot: 1}})
	bridgetest.Serve(t, host, c.Run)
	return c, host
}

func TestClientDrivesPymodbusAndWritesAgainAfterAReconnect(t *testing.T) {
	python := peer.Python(t, "pymodbus.server")
	l := must(net.Listen("tcp", "127.0.0.1:0"))
	l.Close()
	address := l.Addr().(*net.TCPAddr)
	start := func() (stop func()) {
		device := exec.CommandContext(t.Context(), python, "testdata/device.py", fmt.Sprint(address.Port))
		if err := device.Start(); err != nil {
			t.Fatal(err)
		}
		return func() { _, _ = device.Process.Kill(), device.Wait() }
	}
	expect := func(state alarm.ConditionSet) {
		t.Helper()
		bridgetest.Eventually(t, fmt.Sprint("the device shows ", state.List()), func() bool {
			reader := must(modbus.NewClient(&modbus.ClientConfiguration{URL: "tcp://" + address.String()}))
			if reader.Open() != nil {
				return false
			}
			defer reader.Close()
			register, _ := reader.ReadRegister(101, modbus.HOLDING_REGISTER)
			coil, err := reader.ReadCoil(16)
			return err == nil && register == uint16(state) && coil == state.Has(alarm.Fire)
		})
	}
	stop := start()
	c, _ := driving(t, address.String(), `{"first_register":100,"refresh_seconds":1}`)
	deliver := func(state alarm.SiteState) {
		bridgetest.Eventually(t, "it is delivered", func() bool { return c.Deliver(t.Context(), alarm.Event{SiteID: 11, State: state}) == nil })
	}
	deliver(burning)
	expect(burning.Active)
	stop()
	defer start()()
	expect(burning.Active)
	deliver(alarm.SiteState{})
	expect(0)
}

// An answer with a stale transaction id must not pass for that of a later request.
func TestClientDiscardsAStaleAnswer(t *testing.T) {
	l := must(net.Listen("tcp", "127.0.0.1:0"))
	defer l.Close()
	_, host := driving(t, l.Addr().String(), `{"unit":255,"points":["coil 3 = not any"],"timeout_seconds":10}`)
	conn := must(l.Accept())
	defer conn.Close()
	frames := bufio.NewScanner(conn)
	frames.Split(wire.Split)
	if !frames.Scan() {
		t.Fatal(frames.Err())
	}
	request := wire.FrameOf(frames.Bytes())
	if request.Unit != 255 || string(request.PDU) != string(bytesOf("05 0003 ff00")) {
		t.Fatalf("got %+v", request)
	}
	stale := wire.Frame{Transaction: request.Transaction - 1, Unit: 255, PDU: bytesOf("85 04")}
	must(conn.Write(request.Append(stale.Append(nil))))
	bridgetest.Eventually(t, "the link is up", func() bool { return host.Link() == nil })
}

// Our own server stands in for the device: a coil that is written to it acknowledges.
func TestOneBadPointStopsNoOtherOverMutualTLS(t *testing.T) {
	ca := must(pki.NewCA("Test CA", time.Hour))
	certificate, key, err := must(ca.Issue(pki.Request{Name: "node", Hosts: []string{"127.0.0.1"}, Validity: time.Hour})).PEM()
	if err != nil {
		t.Fatal(err)
	}
	secure := fmt.Sprintf(`"tls_certificate":%q,"tls_key":%q,"tls_ca":%q`, certificate, key, pki.EncodeCertificate(ca.Certificate.Raw))
	device, deviceHost := shown(`{"acknowledge":true,` + secure + `}`)
	l := must(net.Listen("tcp", "127.0.0.1:0"))
	bridgetest.Serve(t, deviceHost, func(ctx context.Context) error { return device.serve(ctx, l) })

	c, host := driving(t, l.Addr().String(), `{"timeout_seconds":10,"points":["coil 16 = site 11 fire","coil 0 = site 99"],`+secure+`}`)
	bridgetest.Eventually(t, "the bad point is reported", func() bool { return strings.Contains(fmt.Sprint(host.Link()), "site 99") })
	if err := c.Deliver(t.Context(), alarm.Event{SiteID: 11, State: burning}); err != nil {
		t.Fatal(err)
	}
	if written := deviceHost.Acknowledgements(); len(written) == 0 || !strings.Contains(written[0].By, `"node"`) {
		t.Errorf("the device got %v", written)
	}
}

func FuzzRule(f *testing.F) {
	for _, seed := range []string{"coil 0 = site 12 fire panic", "register 5 = not any", "coil 7 = alive", "coil = site"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if r, err := parseRule(text); err == nil && (r.alive == (r.conditions != 0) || r.site < 0) {
			t.Errorf("%q gives %+v", text, r)
		}
	})
}

func TestRules(t *testing.T) {
	active := alarm.Panic.Bit() | alarm.Armed.Bit()
	for text, want := range map[string]uint16{
		"coil 0 = site 12 fire panic": 1, "coil 0 = any fire": 0, "coil 0 = not any fire": 1,
		"register 5 = any": 0x0202, "register 5 = alive": 3, "coil 5 = alive": 1,
	} {
		if got := must(parseRule(text)).value(active, 3); got != want {
			t.Errorf("%s: got %#x, want %#x", text, got, want)
		}
	}
	for _, bad := range [][]string{{"coil 65536 = any"}, {"coil 1 = any smoke"}, {"coil 1 = site 0"}, {"coil 1 = any", "coil 1 = alive"}} {
		if _, err := parseRules(bad); err == nil {
			t.Errorf("%q is accepted", bad)
		}
	}
}
