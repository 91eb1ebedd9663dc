package field

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/spt"
)

const (
	maxScenarioBytes = 1 << 20
	maxRepeats       = 1_000_000
)

// A Scenario is a script for a transmitter. docs/simulator.md has its language.
type Scenario struct {
	name  string
	steps []step
}

// A step is one line, or with a body the lines from repeat to end.
type step struct {
	line  int
	text  string
	act   action
	times int
	body  []step
}

type action func(ctx context.Context, c *spt.Client) error

// LoadScenario reads a whole file, so that a mistake shows before anything is sent.
func LoadScenario(name string, panel Panel) (*Scenario, error) {
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxScenarioBytes+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxScenarioBytes {
		return nil, fmt.Errorf("%s is larger than 1 MiB", name)
	}
	return parseScenario(name, string(text), panel)
}

func parseScenario(name, text string, panel Panel) (*Scenario, error) {
	// open has the whole script, then each repeat that has not ended.
	open := []step{{}}
	lines := bufio.NewScanner(strings.NewReader(strings.TrimPrefix(text, "\uFEFF")))
	lines.Buffer(nil, maxScenarioBytes+1)
	for number := 1; lines.Scan(); number++ {
		s := step{line: number, text: strings.TrimSpace(lines.Text())}
		verb, rest := cutWord(s.text)
		var err error
		switch {
		case verb == "" || verb[0] == '#':
			continue
		case verb == "repeat":
			if s.times, err = strconv.Atoi(rest); err == nil && s.times >= 1 && s.times <= maxRepeats {
				open = append(open, s)
				continue
			}
			err = fmt.Errorf("repeat takes a count from 1 to %d", maxRepeats)
		case verb == "end" && len(open) > 1:
			s, open = open[len(open)-1], open[:len(open)-1]
		case verb == "end":
			err = errors.New("there is no repeat to end")
		default:
			s.act, err = parseAction(verb, rest, &panel)
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, number, err)
		}
		if s.act != nil || len(s.body) > 0 {
			last := &open[len(open)-1]
			last.body = append(last.body, s)
		}
	}
	if len(open) > 1 {
		return nil, fmt.Errorf("%s:%d: this repeat has no end", name, open[len(open)-1].line)
	}
	return &Scenario{name, open[0].body}, nil
}

func cutWord(text string) (word, rest string) {
	if i := strings.IndexAny(text, " \t"); i >= 0 {
		return text[:i], strings.TrimSpace(text[i:])
	}
	return text, ""
}

// parseAction returns no action for a line that only changes the panel.
func parseAction(verb, rest string, panel *Panel) (action, error) {
	switch verb {
	case "format":
		panel.Format = alarm.Format(rest)
		return nil, panel.Validate()
	case "account":
		panel.Account = rest
		return nil, panel.Validate()
	case "alarm", "restore":
		name, rest := cutWord(rest)
		zone, text := cutWord(rest)
		s := Signal{Name: name, Zone: 1, Restore: verb == "restore", Text: text}
		if zone != "" {
			var err error
			if s.Zone, err = strconv.Atoi(zone); err != nil {
				return nil, fmt.Errorf("zone %q is not a number", zone)
			}
		}
		return sending(panel.Event(s))
	case "send":
		return sending(panel.Raw(rest))
	case "wait":
		d, err := parseTime(rest)
		return func(ctx context.Context, _ *spt.Client) error { return sleep(ctx, d) }, err
	case "expect":
		return parseExpectation(rest)
	default:
		path, rest := cutPath(rest)
		return parsePathAction(verb, path, rest)
	}
}

func sending(e spt.Event, err error) (action, error) {
	return func(ctx context.Context, c *spt.Client) error {
		_, err := c.Send(e)
		if errors.Is(err, spt.ErrQueueFull) {
			if err = within(ctx, defaultWithin, c.Flush); err == nil {
				_, err = c.Send(e)
			}
		}
		return err
	}, err
}

// cutPath takes a path's name off the front, if there is one.
func cutPath(text string) (alarm.PathName, string) {
	word, rest := cutWord(text)
	if path := alarm.PathName(word); path == alarm.Primary || path == alarm.Alternative {
		return path, rest
	}
	return alarm.Primary, text
}

func parsePathAction(verb string, path alarm.PathName, rest string) (act action, err error) {
	impairing := func(m spt.Impairment) action {
		return func(_ context.Context, c *spt.Client) error { return c.Impair(path, m) }
	}
	asking := func(ask action) action {
		return func(ctx context.Context, c *spt.Client) error {
			return within(ctx, defaultWithin, func(ctx context.Context) error { return ask(ctx, c) })
		}
	}
	switch verb {
	case "impair":
		m, err := parseImpairment(rest)
		return impairing(m), err
	case "transparent":
		data, err := ParseHex(rest)
		return asking(func(ctx context.Context, c *spt.Client) error {
			_, err := c.Transparent(ctx, path, data)
			return err
		}), err
	case "cut":
		act = impairing(spt.Impairment{Loss: 1})
	case "mend":
		act = impairing(spt.Impairment{})
	case "move":
		act = func(_ context.Context, c *spt.Client) error { return c.ChangeAddress(path) }
	case "reconnect":
		act = func(_ context.Context, c *spt.Client) error { return c.Reconnect(path) }
	case "rekey":
		act = asking(func(ctx context.Context, c *spt.Client) error { return c.NewKey(ctx, path) })
	default:
		return nil, fmt.Errorf("unknown step %.40q", verb)
	}
	if rest != "" {
		return nil, fmt.Errorf("%s takes only a path: primary or alternative", verb)
	}
	return act, nil
}

func parseImpairment(text string) (m spt.Impairment, err error) {
	for setting := range strings.FieldsSeq(text) {
		switch name, value, _ := strings.Cut(setting, "="); name {
		case "loss":
			m.Loss, err = ParsePercent(value)
		case "repeat":
			m.Repeat, err = ParsePercent(value)
		case "delay":
			m.Delay, err = parseTime(value)
		case "jitter":
			m.Jitter, err = parseTime(value)
		default:
			err = fmt.Errorf("unknown setting %.40q: write, for example, loss=20%% repeat=5%% delay=100ms jitter=50ms", setting)
		}
		if err != nil {
			return m, err
		}
	}
	return m, m.Validate()
}

// ParsePercent reads a percentage as a chance. It insists on the sign, since 0.2
// could mean either.
func ParsePercent(text string) (float64, error) {
	digits, signed := strings.CutSuffix(text, "%")
	if percent, err := strconv.ParseFloat(digits, 64); err == nil && (signed || percent == 0) && percent >= 0 && percent <= 100 {
		return percent / 100, nil
	}
	return 0, fmt.Errorf("%.40q is not a percentage from 0%% to 100%%", text)
}

func parseTime(text string) (time.Duration, error) {
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return 0, fmt.Errorf("%.40q is not a time such as 500ms, 20s or 3m", text)
	}
	return d, nil
}

func parseExpectation(text string) (_ action, err error) {
	what, rest := cutWord(text)
	path, rest := cutPath(rest)
	limit := defaultWithin
	if word, value := cutWord(rest); word == "within" {
		if limit, err = parseTime(value); err != nil {
			return nil, err
		}
	} else if rest != "" {
		return nil, fmt.Errorf("%.40q is neither a path nor a limit such as within 10s", rest)
	}
	wait, ok := map[string]action{
		"delivered": func(ctx context.Context, c *spt.Client) error { return c.Flush(ctx) },
		"up":        func(ctx context.Context, c *spt.Client) error { return c.WaitConnected(ctx, path) },
		"down":      func(ctx context.Context, c *spt.Client) error { return waitDown(ctx, c, path) },
	}[what]
	if !ok {
		return nil, errors.New("expect takes delivered, up or down")
	}
	return func(ctx context.Context, c *spt.Client) error {
		return within(ctx, limit, func(ctx context.Context) error { return wait(ctx, c) })
	}, nil
}

func waitDown(ctx context.Context, c *spt.Client, path alarm.PathName) error {
	for {
		for _, p := range c.Status().Paths {
			if p.Name == path && p.Down {
				return nil
			}
		}
		if err := sleep(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
}

// Play runs the scenario on a client once that is connected, and then waits for
// its events to be answered.
func (s *Scenario) Play(ctx context.Context, c *spt.Client, journal *Journal) error {
	connecting, cancel := context.WithTimeout(ctx, defaultWithin)
	defer cancel()
	if err := c.WaitConnected(connecting); err != nil {
		return explainWait(connecting, c, err)
	}
	if err := s.play(ctx, c, journal, s.steps); err != nil {
		return err
	}
	if err := within(ctx, defaultWithin, c.Flush); err != nil {
		return fmt.Errorf("%s: delivering the last %d events: %w", s.name, c.Status().Queued, err)
	}
	return nil
}

func (s *Scenario) play(ctx context.Context, c *spt.Client, journal *Journal, steps []step) error {
	for _, step := range steps {
		for range step.times {
			if err := s.play(ctx, c, journal, step.body); err != nil {
				return err
			}
		}
		if step.act == nil {
			continue
		}
		err := context.Cause(ctx)
		if err == nil {
			journal.say("> %s", step.text)
			err = step.act(ctx, c)
		}
		if err != nil {
			return fmt.Errorf("%s:%d: %s: %w", s.name, step.line, step.text, err)
		}
	}
	return nil
}
