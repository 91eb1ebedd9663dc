//go:build unix

package bacnet

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	paho "github.com/eclipse/paho.mqtt.golang"

	bt "github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/internal/peer"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

type mosquitto struct {
	t            *testing.T
	address, dir string
	process      *exec.Cmd
}

// startMosquitto writes the files, in whose texts DIR stands for their folder.
func startMosquitto(t *testing.T, options string, files map[string]any, prepare ...func(dir string)) *mosquitto {
	m := &mosquitto{t: t, address: rig.FreeAddress(t), dir: t.TempDir()}
	host, port, _ := net.SplitHostPort(m.address)
	files["conf"] = fmt.Sprintf("user %s\nlistener %s %s\n%s\n", must(user.Current()).Username, port, host, options)
	for name, text := range files {
		rig.Must(t, os.WriteFile(filepath.Join(m.dir, name), []byte(strings.ReplaceAll(fmt.Sprint(text), "DIR/", m.dir+"/")), 0o600))
	}
	for _, p := range prepare {
		p(m.dir)
	}
	m.start()
	t.Cleanup(m.kill)
	return m
}

func (m *mosquitto) start() {
	m.process = rig.Command(peer.Find(m.t, "mosquitto"), "-c", filepath.Join(m.dir, "conf"))
	rig.Must(m.t, m.process.Start())
	bridgetest.Eventually(m.t, "mosquitto listens", func() bool {
		conn, err := net.Dial("tcp", m.address)
		return err == nil && conn.Close() == nil
	})
}

func (m *mosquitto) kill() {
	_ = m.process.Process.Kill()
	_ = m.process.Wait()
}

func openMosquitto(t *testing.T) *mosquitto {
	return startMosquitto(t, "allow_anonymous true", map[string]any{})
}

// An analyser sees every packet as its topic, a space and its octets in hex.
type analyser struct {
	t      *testing.T
	client paho.Client
	mu     sync.Mutex
	seen   []string
}

func (m *mosquitto) analyser(id string) *analyser {
	a := &analyser{t: m.t, client: paho.NewClient(paho.NewClientOptions().AddBroker(m.address).SetClientID(id).SetAutoReconnect(false))}
	a.await(a.client.Connect())
	m.t.Cleanup(func() { a.client.Disconnect(100) })
	a.await(a.client.Subscribe("#", 1, func(_ paho.Client, message paho.Message) {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.seen = append(a.seen, fmt.Sprintf("%s %x", message.Topic(), message.Payload()))
	}))
	return a
}

func (a *analyser) await(token paho.Token) {
	token.Wait()
	rig.Must(a.t, token.Error())
}

func (a *analyser) publish(topic, packet string) {
	a.await(a.client.Publish(topic, 1, false, bt.Hex(packet)))
}

// sees waits for a packet that starts so, and forgets all up to it.
func (a *analyser) sees(topic, packet string) {
	a.t.Helper()
	want := fmt.Sprintf("%s %x", topic, bt.Hex(packet))
	bridgetest.Eventually(a.t, "the broker has carried "+want, func() bool {
		a.mu.Lock()
		defer a.mu.Unlock()
		i := slices.IndexFunc(a.seen, func(s string) bool { return strings.HasPrefix(s, want) })
		a.seen = a.seen[i+1:]
		return i >= 0
	})
}

func TestBrokerRestartLosesNoConfirmedNotification(t *testing.T) {
	t.Parallel()
	broker := openMosquitto(t)
	w := startWorkstation(t, MQTT(""), settings{}.config("", broker.address), 5)
	c := startCentre(t, MQTT(""), notifying.config("", broker.address), new(bridgetest.Host))
	c.fire(1, 10)
	w.expect(5)
	address := c.link.Status().MAC

	broker.kill()
	c.awaitLink(false)
	c.fire(11, 20)
	w.allow(siteCount)
	broker.start()
	told := w.expect(20)
	if answer := w.ask(bt.Acknowledge(told[0], "Duty manager")); answer.Type != bacnet.SimpleACK || len(c.host.Acknowledgements()) != 1 {
		t.Errorf("the answer to the acknowledgement is %+v", answer)
	}
	if now := c.link.Status().MAC; now != address {
		t.Errorf("the address was %x and is %x", address, now)
	}
}

func TestStopPublishesAllThatTheLinkTook(t *testing.T) {
	t.Parallel()
	broker := openMosquitto(t)
	a := broker.analyser("analyser")
	c := startCentre(t, MQTT(""), settings{"address": "0102030405ab"}.config("", broker.address), new(bridgetest.Host))
	c.awaitLink(true)
	const count = 500
	for n := range count {
		if !c.link.Send("\x02desk1", []byte{byte(n >> 8), byte(n)}) {
			t.Fatalf("packet %d was not taken", n)
		}
	}
	if c.stop(); c.link.Send("", []byte{0}) {
		t.Error("a link that has stopped took a packet")
	}
	a.sees("bacnet-mqtt/026465736b31", fmt.Sprintf("84 05 000c 0102030405ab %04x", count-1))
}

func TestAllSevenFunctionsInEachAddressStyle(t *testing.T) {
	t.Parallel()
	broker := openMosquitto(t)
	for style, c := range map[string]struct{ all, address, ours, other, theirs string }{
		"original": {"800000000000", "0102030405ab", "0102030405ab", "0a0b0c0d0e0f", "0a0b0c0d0e0f"},
		"all-ones": {"ffffffffffff", "0102030405ab", "0102030405ab", "0a0b0c0d0e0f", "0a0b0c0d0e0f"},
		"short":    {"@all", "258", "000102", "7", "000007"},
	} {
		t.Run(style, func(t *testing.T) {
			t.Parallel()
			broker := &mosquitto{t: t, address: broker.address}
			all, us, them := style+"/"+c.all, style+"/"+c.address, style+"/"+c.other
			packet := func(function int, source, data string) string {
				return fmt.Sprintf("84 %02x %04x %s %s", function, 4+len(bt.Hex(source+data)), source, data)
			}
			a := broker.analyser(style)
			config := settings{"network": style, "address_style": style, "address": c.address}.config("", "mqtt://"+broker.address)
			centre := startCentre(t, MQTT(""), config, new(bridgetest.Host))
			a.sees(all, packet(1, c.ours, ""))
			a.sees(all, packet(2, c.ours, ""))

			a.publish(all, packet(6, c.theirs, "0100 1008"))
			a.sees(all, packet(6, c.ours, "0100 1000 c4022dc6c1 2205c4 9101 2203e7"))
			a.publish(us, packet(5, c.theirs, "0104 0005010c 0c05400065 1955"))
			a.sees(them, packet(5, c.ours, "0100 30010c 0c05400065 1955 3e91003f"))
			a.publish(us, packet(0x20, c.theirs, ""))
			a.sees(them, packet(0, c.ours, "0200"))
			a.publish(all, packet(1, c.ours, ""))
			a.sees(all, packet(2, c.ours, ""))

			// The broker cuts the connection off when another takes its client ID.
			centre.mu.Lock()
			id := fmt.Sprintf("tocsin%x", centre.identity.UUID[8:])
			centre.mu.Unlock()
			usurper := paho.NewClient(paho.NewClientOptions().AddBroker(broker.address).SetClientID(id).SetAutoReconnect(false))
			a.await(usurper.Connect())
			defer usurper.Disconnect(100)
			a.sees(all, packet(4, c.ours, ""))
			a.sees(all, packet(2, c.ours, ""))
			centre.stop()
			a.sees(all, packet(3, c.ours, ""))
		})
	}
}

func TestBrokerLoginOverTLS(t *testing.T) {
	t.Parallel()
	files := certified("broker", year)
	broker := startMosquitto(t, "certfile DIR/certificate\nkeyfile DIR/private_key\ncafile DIR/ca_certificates\nrequire_certificate true\npassword_file DIR/logins",
		files, func(dir string) {
			rig.Must(t, rig.Command(peer.Find(t, "mosquitto_passwd"), "-b", "-c", filepath.Join(dir, "logins"), "tocsin", "sesame").Run())
		})
	good := certified("node", year).with(settings{"username": "tocsin", "password": "sesame"})
	start := func(s settings) centre {
		return startCentre(t, MQTT(""), good.with(s).config("", "mqtts://"+broker.address), new(bridgetest.Host))
	}
	for want, s := range map[string]settings{"not Authorized": {"password": "barley"}, "unknown authority": {"ca_certificates": good["certificate"]}} {
		c := start(s)
		bridgetest.Eventually(t, "the cause is "+want, func() bool { return strings.Contains(fmt.Sprint(c.host.Link()), want) })
		c.stop()
	}
	start(nil).awaitLink(true)
}
