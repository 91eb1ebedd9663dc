package field

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"golang.org/x/term"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/spt"
)

const (
	redrawEvery = 200 * time.Millisecond
	keptLines   = 200

	enterScreen = "\x1b[?1049h\x1b[?25l"
	leaveScreen = "\x1b[?25h\x1b[?1049l"
	home        = "\x1b[H"
	clearLine   = "\x1b[K"
	clearBelow  = "\x1b[J"
	// In raw mode these arrive as keys.
	controlC, controlD = 3, 4
)

var signalKeys = map[byte]string{
	'a': string(alarm.Intrusion), 'f': string(alarm.Fire), 'p': string(alarm.Panic), 'm': string(alarm.Medical), 't': Test,
}

// specialKey is an arrow or function key, whose letters must raise no alarm.
var specialKey = regexp.MustCompile(`\x1b(\[+[0-9;]*|O)?.?`)

var legend = []string{
	"a intrusion   f fire   p panic   m medical   t test   r restore all",
	"1 2 cut or mend a path   l 20% loss   n new address   k new key   q quit",
}

// Run keeps a transmitter going until ctx ends, or until its scenario does if it
// has one. Without a scenario and on a terminal, it shows the live view.
func Run(ctx context.Context, config spt.Config, panel Panel, scenario *Scenario, journal *Journal, plain bool) error {
	in, out := int(os.Stdin.Fd()), int(os.Stdout.Fd())
	var view *liveView
	if scenario == nil && !plain && term.IsTerminal(in) && term.IsTerminal(out) && EnableEscapes(os.Stdout) {
		view = newLiveView(config, panel, journal)
	}
	c, err := spt.Open(config)
	if err != nil {
		return err
	}
	defer c.Close()
	switch {
	case scenario != nil:
		return scenario.Play(ctx, c, journal)
	case view == nil:
		<-ctx.Done()
		return nil
	}

	cooked, err := term.MakeRaw(in)
	if err != nil {
		return err
	}
	defer func() { _ = term.Restore(in, cooked) }()
	view.show(ctx, c, os.Stdin, os.Stdout, func() (int, int) {
		if width, height, err := term.GetSize(out); err == nil && width > 0 {
			return width, height
		}
		return 80, 24
	})
	return nil
}

// A liveView is one transmitter on a terminal.
type liveView struct {
	title   string
	panel   Panel
	journal *Journal
	// raised are the signals that have not been restored.
	raised []Signal

	mu    sync.Mutex
	lines []string
}

func newLiveView(config spt.Config, panel Panel, journal *Journal) *liveView {
	v := &liveView{
		title: fmt.Sprintf("Tocsin transmitter   %s   account %s   %s", config.Category.Name, panel.Account, panel.Format),
		panel: panel, journal: journal,
	}
	journal.divert(func(line string) {
		v.mu.Lock()
		defer v.mu.Unlock()
		v.lines = append(v.lines[max(len(v.lines)-keptLines, 0):], line)
	})
	return v
}

func (v *liveView) show(ctx context.Context, c *spt.Client, in io.Reader, out io.Writer, size func() (width, height int)) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	keys := make(chan byte)
	// A read from a terminal cannot be interrupted, so nothing waits for this.
	go func() {
		defer cancel()
		for typed := make([]byte, 64); ; {
			n, err := in.Read(typed)
			if err != nil {
				return
			}
			for _, key := range bytes.ToLower(specialKey.ReplaceAll(typed[:n], nil)) {
				select {
				case keys <- key:
				case <-ctx.Done():
					return
				}
			}
		}
	}()

	fmt.Fprint(out, enterScreen)
	defer fmt.Fprint(out, leaveScreen)
	for redraw := time.Tick(redrawEvery); ; {
		width, height := size()
		fmt.Fprint(out, home+strings.Join(v.render(c.Status(), width, height), clearLine+"\r\n")+clearBelow)
		select {
		case <-ctx.Done():
			return
		case <-redraw:
		case key := <-keys:
			if key == 'q' || key == controlC || key == controlD {
				return
			}
			if err := v.press(ctx, c, key); err != nil {
				v.journal.say("%v", err)
			}
		}
	}
}

func (v *liveView) press(ctx context.Context, c *spt.Client, key byte) error {
	if name, ok := signalKeys[key]; ok {
		return v.send(c, Signal{Name: name, Zone: 1 + len(v.raised)%99})
	}
	for len(v.raised) > 0 && key == 'r' {
		s := v.raised[0]
		s.Restore = true
		if err := v.send(c, s); err != nil {
			return err
		}
		v.raised = v.raised[1:]
	}
	for i, p := range c.Status().Paths {
		if err := v.pressOnPath(ctx, c, key, i, p); err != nil {
			return err
		}
	}
	return nil
}

func (v *liveView) pressOnPath(ctx context.Context, c *spt.Client, key byte, i int, p spt.PathStatus) error {
	m := p.Impairment
	switch {
	case key == '1'+byte(i):
		m.Loss = pick[float64](m.Loss == 1, 0, 1)
		v.journal.say("> %s the %s path", pick(m.Loss == 1, "cut", "mend"), p.Name)
		return c.Impair(p.Name, m)
	case key == 'l' && m.Loss < 1:
		m.Loss = pick(m.Loss == 0, 0.2, 0)
		return c.Impair(p.Name, m)
	case key == 'n':
		v.journal.say("> move the %s path to a new port", p.Name)
		return c.ChangeAddress(p.Name)
	case key == 'k':
		go func() {
			if err := c.NewKey(ctx, p.Name); err != nil && ctx.Err() == nil {
				v.journal.say("no new key for the %s path: %v", p.Name, err)
			}
		}()
	}
	return nil
}

func (v *liveView) send(c *spt.Client, s Signal) error {
	e, err := v.panel.Event(s)
	if err != nil {
		return err
	}
	v.journal.say("> %v: %s", s, payloadText(e))
	id, err := c.Send(e)
	if id != 0 && !s.Restore && s.Name != Test {
		v.raised = append(v.raised, s)
	}
	return err
}

func (v *liveView) render(status spt.Status, width, height int) []string {
	var table strings.Builder
	w := tabwriter.NewWriter(&table, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "PATH\tSTATE\tRECEIVER\tPOLL\tRTT\tSESSION")
	for i, p := range status.Paths {
		fmt.Fprintf(w, "%d %s\t%s\t%v", i+1, p.Name, pathState(p), p.Receiver)
		if p.Connected {
			fmt.Fprintf(w, "\t%v%s\t%s\t%v, %v\n", p.Interval.Round(100*time.Millisecond), pick(p.Pull, " pull", ""), inMilliseconds(p.RoundTrip), p.Cipher, p.Hash)
		} else {
			fmt.Fprint(w, "\t\t\t\n")
		}
	}
	_ = w.Flush()

	var raised []string
	for _, s := range v.raised {
		raised = append(raised, fmt.Sprintf("%s %d", s.Name, s.Zone))
	}
	rule := strings.Repeat("-", width)
	lines := slices.Concat([]string{v.title, ""}, strings.Split(table.String(), "\n"), []string{
		fmt.Sprintf("Unacknowledged: %d   Raised: %s", status.Queued, pick(len(raised) == 0, "nothing", strings.Join(raised, ", "))), rule,
	})
	room := max(height-len(lines)-1-len(legend), 0)
	v.mu.Lock()
	recent := v.lines[max(len(v.lines)-room, 0):]
	lines = slices.Concat(lines, recent, make([]string, room-len(recent)), []string{rule}, legend)
	v.mu.Unlock()
	for i, line := range lines {
		// The last column stays empty, or some terminals would wrap.
		lines[i] = fmt.Sprintf("%.*s", max(width-1, 0), line)
	}
	return lines[:min(len(lines), height)]
}

func pathState(p spt.PathStatus) string {
	state := "up"
	switch {
	case p.Down:
		state = "DOWN"
	case !p.Commissioned:
		state = "commissioning"
	case !p.Connected:
		state = "connecting"
	}
	if loss := p.Impairment.Loss; loss == 1 {
		state += ", cut"
	} else if loss > 0 {
		state += fmt.Sprintf(", %.0f%% loss", 100*loss)
	}
	return state
}
