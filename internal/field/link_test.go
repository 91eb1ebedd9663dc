package field

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/centretest"
	"github.com/tocsin-arc/tocsin/internal/wire/dc09"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
	"github.com/tocsin-arc/tocsin/spt"
)

var must = centretest.Must

// A tape is text that one goroutine writes while another reads.
type tape struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (t *tape) Write(b []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(b)
}

func (t *tape) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}

// tunnel returns the address of a link to a receiver that has Ethernet's MTU and
// drops fragments, and a capture of what it carries.
func tunnel(t *testing.T, receiver netip.AddrPort) (string, *tape) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	capture := new(tape)
	go func() {
		var transmitter netip.AddrPort
		for datagram := make([]byte, 5000); ; {
			n, from, err := conn.ReadFromUDPAddrPort(datagram)
			if err != nil {
				return
			}
			to := transmitter
			if from != receiver {
				transmitter, to = from, receiver
			}
			if n <= 1472 {
				fmt.Fprintf(capture, "%x\n", datagram[:n])
				_, _ = conn.WriteToUDPAddrPort(datagram[:n], to)
			}
		}
	}()
	return conn.LocalAddr().String(), capture
}

func TestCheckFindsANarrowSlowLinkAndTheSecretDecodesItAll(t *testing.T) {
	t.Parallel()
	centre := centretest.New(t)
	_, config := centre.Transmitter(t, "SP4")
	address, capture := tunnel(t, centre.Node.Addr())
	secret := config.Paths[0].Secret
	config.Paths[0].Receivers, config.StateFile = []string{address}, filepath.Join(t.TempDir(), "spt.json")
	must(t, Commission(centretest.Context(t), config, nil))

	config, err := Settings{StateFile: config.StateFile, Impairment: spt.Impairment{Delay: 2 * time.Millisecond}}.Config()
	must(t, err)
	config.Category.Mean = time.Millisecond
	report, err := Check{Config: config, Panel: siaPanel, Pings: 3, Events: 2, Timeout: time.Minute, Out: t.Output()}.Run(centretest.Context(t))
	must(t, err)
	found := map[string]Finding{}
	for _, f := range report.Findings {
		found[f.Test] = f
	}
	if mtu := found["P-MTU"]; report.Verdict != Fail || found["transmission time"].Verdict != Fail || mtu.Verdict != Warn || mtu.Figures["reached_bytes"] != 1412 {
		t.Errorf("the report is %+v", report)
	}

	var out strings.Builder
	d := NewDecoder(&out, false)
	must(t, d.AddKey(secret.Key))
	must(t, d.Read(strings.NewReader(capture.String())))
	for _, want := range []string{"new handle", "the master key from datagram", "AES-128, with the session key", "RIPEMD-256, valid with the receiver's", `"#1234|NRX0"`, "1412 bytes"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("the decoding lacks %q", want)
		}
	}
	if text := out.String(); strings.Contains(text, "NOT VERIFIED") || strings.Contains(text, fmt.Sprintf("%x", config.Paths[0].Master.Key)) {
		t.Error("a hash was not verified, or the master key was shown")
	}
}

func TestSummary(t *testing.T) {
	var times []time.Duration
	for i := 100; i > 0; i-- {
		times = append(times, time.Duration(i)*time.Second)
	}
	if got := summarise(times); got != (summary{50500 * time.Millisecond, 95 * time.Second, 100 * time.Second}) {
		t.Errorf("got %v", got)
	}
}

func TestLiveViewKeys(t *testing.T) {
	t.Parallel()
	centre := centretest.New(t)
	registered, config := centre.Transmitter(t, "DP4")
	journal, err := OpenJournal(nil, "")
	must(t, err)
	config.Notify = journal.Notify
	view := newLiveView(config, siaPanel, journal)
	c := centretest.Open(t, config)

	keys, keyboard := io.Pipe()
	defer keyboard.Close()
	var (
		screen  tape
		showing sync.WaitGroup
	)
	showing.Go(func() { view.show(t.Context(), c, keys, &screen, func() (int, int) { return 100, 24 }) })
	press := func(typed, shown string) {
		t.Helper()
		_, err := io.WriteString(keyboard, typed)
		must(t, err)
		centretest.Eventually(t, shown, func() bool {
			text := screen.String()
			return strings.Contains(text[max(strings.LastIndex(text, home), 0):], shown)
		})
	}
	const upArrow = "\x1b[A"
	press("f"+upArrow+"A", "Unacknowledged: 0   Raised: fire 1, intrusion 2\x1b")
	press("r", "Unacknowledged: 0   Raised: nothing")
	press("k", "alternative  new session key")
	press("2", "up, cut")
	press("2l", "20% loss")
	press("q", leaveScreen)
	showing.Wait()

	var codes []string
	for _, e := range centre.Events(t, registered) {
		if e.Kind == alarm.Signal && e.RepeatOf == 0 {
			codes = append(codes, e.Code+e.Zone)
		}
	}
	if !slices.Equal(codes, []string{"FA1", "BA2", "FR1", "BR2"}) {
		t.Errorf("stored %v", codes)
	}
	for _, size := range [][2]int{{1, 1}, {20, 5}, {80, 24}} {
		lines := view.render(c.Status(), size[0], size[1])
		if len(lines) != size[1] || slices.ContainsFunc(lines, func(line string) bool { return len(line) >= size[0] }) {
			t.Errorf("%v does not hold %q", size, lines)
		}
	}
}

// No datagram can put a control character on the terminal.
func FuzzDecoder(f *testing.F) {
	f.Add(uint8(ts50136.MsgEvent), []byte("\x00\x00\x10\x01#1234|NBA1|A\x1b[J\x82\x00\x01\x07"))
	f.Add(uint8(ts50136.MsgKey.Response()), bytes.Repeat([]byte{1}, 18))
	f.Add(uint8(0), []byte("\"SIA-DCS\"0001L0#1[#1|NBA1^\x1b[J^][\x07\x1b]\x08"))
	codec := ts50136.NewCodec(nil)
	plain, _ := ts50136.NewKey(ts50136.NoCipher, nil)
	f.Fuzz(func(t *testing.T, id uint8, data []byte) {
		frame := ts50136.Frame{Header: ts50136.Header{ID: ts50136.MessageID(id)}, Data: data}
		datagram, _ := codec.Seal(nil, plain, ts50136.SHA256, new(ts50136.DeviceID), &frame)
		var out strings.Builder
		_ = NewDecoder(&out, true).Read(strings.NewReader(fmt.Sprintf("%x\n%x\n%s", datagram, dc09.AppendFrame(nil, data, dc09.HexCRC), data)))
		if strings.ContainsFunc(out.String(), func(r rune) bool { return r != '\n' && unicode.IsControl(r) }) {
			t.Errorf("printed %q", out.String())
		}
	})
}
