package openlcb

import (
	"log/slog"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	wire "github.com/tocsin-arc/tocsin/internal/wire/openlcb"
)

// The node's first aliases are 113, 62D and 4E5. The other node on the bus is ABC.
const (
	ourID  = 0x020121000012
	ourHex = "020121000012"
)

// A bus drives a node by a clock of its own. Its frames are written as
// "header:data", with US for the node's ID.
type bus struct {
	*node
	t   failer
	now time.Time
}

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// newBus has sites whose ids are 100 more than their slots.
func newBus(t failer, s settings, sites int) *bus {
	p := newPanel(ourID, s.Acknowledge)
	for slot := range sites {
		p.show(bridge.Site{ID: int64(100 + slot), Slot: slot})
	}
	about := wire.Information{Maker: "M", Model: "N", Hardware: "H", Software: "S", Name: "Hall"}
	return &bus{newNode(p, about, s, slog.New(slog.DiscardHandler)), t, time.Unix(1e9, 0)}
}

// started returns a node that has nothing more to send.
func started(t failer, sites int) *bus {
	s := defaults
	s.Acknowledge, s.ProbeSeconds = true, 0
	b := newBus(t, s, sites)
	b.join(b.now)
	b.wait(time.Hour)
	b.out = nil
	return b
}

// wait calls the node only when it asked to be called.
func (b *bus) wait(d time.Duration) {
	end := b.now.Add(d)
	for next := b.advance(b.now); !next.IsZero() && !next.After(end); next = b.advance(b.now) {
		if !next.After(b.now) {
			b.t.Fatalf("the node would spin")
		}
		b.now = next
	}
	b.now = end
}

func (b *bus) say(frames string) {
	b.t.Helper()
	for frame := range strings.FieldsSeq(strings.ReplaceAll(frames, "US", ourHex)) {
		header, data, _ := strings.Cut(frame, ":")
		f, err := wire.ParseFrame([]byte(":X" + header + "N" + data + ";"))
		if err != nil {
			b.t.Fatalf("%v", err)
		}
		b.receive(f, b.now)
		b.advance(b.now)
	}
}

func (b *bus) take() string {
	var text []byte
	for _, f := range b.out {
		text = f.Append(text)
	}
	b.out = nil
	return strings.TrimSpace(strings.NewReplacer(":X", "", "N;\n", " ", "N", ":", ";\n", " ", ourHex, "US").Replace(string(text)))
}

func (b *bus) expect(want string) {
	b.t.Helper()
	if got := b.take(); got != want {
		b.t.Fatalf("the node sent\n%s\nand not\n%s", got, want)
	}
}

// expectReports looks at the last two bytes of each event report.
func (b *bus) expectReports(want string) {
	b.t.Helper()
	var got []string
	for frame := range strings.FieldsSeq(b.take()) {
		if strings.HasPrefix(frame, "195B4") {
			got = append(got, frame[len(frame)-4:])
		}
	}
	if strings.Join(got, " ") != want {
		b.t.Fatalf("the node reported %v and not [%s]", got, want)
	}
}

func stateOf(active, awaiting alarm.ConditionSet) alarm.SiteState {
	if awaiting != 0 {
		active |= alarm.Unacknowledged.Bit()
	}
	return alarm.SiteState{Active: active, Awaiting: awaiting}
}

var fire, intrusion = alarm.Fire.Bit(), alarm.Intrusion.Bit()

func (b *bus) signal(slot int, c alarm.Condition, restore bool, state alarm.SiteState) {
	b.panel.enter(alarm.Event{Kind: alarm.Signal, SiteID: int64(100 + slot), Condition: c, Restore: restore, State: state})
	b.advance(b.now)
}
