package field

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/spt"
)

// A Verdict is the outcome of one test, or the worst of several.
type Verdict string

// The verdicts, from best to worst.
const (
	Pass Verdict = "pass"
	Warn Verdict = "warn"
	Fail Verdict = "fail"
)

// The shares of round trips lost above which a link is doubtful and unfit. They
// are Tocsin's own: the standard limits only the transmission time.
const warnLoss, failLoss = 0.02, 0.25

// A Check tests a commissioned transmitter's links and its receiver.
type Check struct {
	Config spt.Config
	Panel  Panel
	// Pings and Events are how many polls and test signals each path sends.
	Pings, Events int
	// Timeout bounds each wait for an answer, other than an event's.
	Timeout time.Duration
	// Out gets each finding as it is made.
	Out io.Writer
}

// A Report is the result of a Check.
type Report struct {
	Verdict  Verdict   `json:"verdict"`
	Category string    `json:"category"`
	Time     time.Time `json:"time"`
	Findings []Finding `json:"findings"`
}

// A Finding is the result of one test on one path.
type Finding struct {
	Path    alarm.PathName `json:"path"`
	Test    string         `json:"test"`
	Verdict Verdict        `json:"verdict"`
	Detail  string         `json:"detail"`
	// Figures has the numbers in Detail, with their units in their names.
	Figures figures `json:"figures,omitempty"`
}

type figures = map[string]float64

// Run returns an error only if it could not test. A bad link is a finding.
func (k Check) Run(ctx context.Context) (Report, error) {
	report := Report{Verdict: Pass, Category: k.Config.Category.Name, Time: time.Now().UTC()}
	test, err := k.Panel.Event(Signal{Name: Test})
	if err != nil {
		return report, err
	}
	// This client never sends. It holds the state file, so that no other sets up
	// sessions meanwhile, and its queue waits for the next run.
	holding := k.Config
	holding.StartAfter, holding.Notify = 1000*time.Hour, nil
	// To remember a single-path category would silence the alternative path from then on.
	if saved, err := spt.Load(holding.StateFile); err == nil && len(saved.Paths) > 0 {
		holding.Category, holding.Paths = saved.Category, saved.Paths[:1]
	}
	holder, err := spt.Open(holding)
	if err != nil {
		return report, err
	}
	defer holder.Close()

	for i, path := range k.Config.Paths {
		p := pathCheck{Check: k, name: k.Config.Category.Paths()[i], report: &report}
		// Each path is tested alone, or the other would carry its events.
		p.Config.StateFile, p.Config.DeviceID, p.Config.Paths = "", holder.DeviceID(), []spt.Path{path}
		if err := p.run(ctx, test); err != nil {
			return report, err
		}
	}
	return report, context.Cause(ctx)
}

type pathCheck struct {
	Check
	name   alarm.PathName
	report *Report
}

func (p *pathCheck) find(test string, verdict Verdict, numbers figures, format string, args ...any) {
	f := Finding{p.name, test, verdict, fmt.Sprintf(format, args...), numbers}
	p.report.Findings = append(p.report.Findings, f)
	if verdict == Fail || p.report.Verdict == Pass {
		p.report.Verdict = verdict
	}
	fmt.Fprintf(p.Out, "%-4s  %-11s  %-17s  %s\n", f.Verdict, f.Path, f.Test, f.Detail)
}

func (p *pathCheck) run(ctx context.Context, test spt.Event) error {
	c, err := spt.Open(p.Config)
	if err != nil {
		return err
	}
	defer c.Close()
	if !p.connect(ctx, c) || !p.roundTrips(ctx, c) {
		return nil
	}
	p.transmissionTime(ctx, c, test)
	p.pathMTU(ctx, c)
	c.Close()

	for _, cipher := range []spt.Cipher{spt.AES256, spt.AES128} {
		config := p.Config
		config.Ciphers = []spt.Cipher{cipher}
		p.method(ctx, cipher, config)
	}
	for _, hash := range []spt.Hash{spt.SHA256, spt.RIPEMD256} {
		config := p.Config
		config.Hashes = []spt.Hash{hash}
		p.method(ctx, hash, config)
	}
	return nil
}

func (p *pathCheck) connect(ctx context.Context, c *spt.Client) bool {
	ctx, cancel := context.WithTimeout(ctx, p.Timeout)
	defer cancel()
	start := time.Now()
	if err := c.WaitConnected(ctx); err != nil {
		// The client takes the one path that it has for its primary.
		p.find("connection", Fail, nil, "%s", strings.Replace(explainWait(ctx, c, err).Error(), string(alarm.Primary), string(p.name), 1))
		return false
	}
	took := time.Since(start)
	p.find("connection", Pass, figures{"set_up_ms": milliseconds(took)}, "set up with %v in %s", c.Status().Paths[0].Receiver, inMilliseconds(took))
	return true
}

func (p *pathCheck) ping(ctx context.Context, c *spt.Client) (roundTrip time.Duration, tries int, err error) {
	err = within(ctx, p.Timeout, func(ctx context.Context) (err error) {
		roundTrip, tries, err = c.Ping(ctx, alarm.Primary)
		return err
	})
	return roundTrip, tries, err
}

func (p *pathCheck) roundTrips(ctx context.Context, c *spt.Client) bool {
	var times []time.Duration
	sent := 0
	for i := range p.Pings {
		roundTrip, tries, err := p.ping(ctx, c)
		if err != nil {
			p.find("round trip", Fail, nil, "waiting for the answer to poll %d: %v", i+1, err)
			return false
		}
		// The answer to a repeated poll may be to any copy.
		if sent += tries; tries == 1 {
			times = append(times, roundTrip)
		}
	}
	if len(times) > 0 {
		s := summarise(times)
		p.find("round trip", Pass, s.figures(), "%v", s)
	}
	loss, verdict := 1-float64(p.Pings)/float64(sent), Pass
	if loss > warnLoss {
		verdict = pick(loss > failLoss, Fail, Warn)
	}
	p.find("loss", verdict, figures{"sent": float64(sent), "answered": float64(p.Pings), "loss_percent": 100 * loss},
		"%d of %d polls unanswered in time (%.0f%%)", sent-p.Pings, sent, 100*loss)
	return true
}

func (p *pathCheck) transmissionTime(ctx context.Context, c *spt.Client, test spt.Event) {
	const name = "transmission time"
	category := p.Config.Category
	var times []time.Duration
	for i := range p.Events {
		err := within(ctx, category.Max, func(ctx context.Context) error {
			receipt, err := c.Deliver(ctx, test)
			times = append(times, receipt.Answered.Sub(receipt.Queued))
			return err
		})
		if err != nil {
			p.find(name, Fail, nil, "waiting for the acknowledgement of test signal %d: %v", i+1, err)
			return
		}
	}
	if len(times) > 0 {
		s := summarise(times)
		p.find(name, pick(s.meets(category), Pass, Fail), s.figures(), "%v; %s allows %v, %v, %v", s, category.Name, category.Mean, category.P95, category.Max)
	}
}

func (p *pathCheck) pathMTU(ctx context.Context, c *spt.Client) {
	var accepted, reached int
	// Each size that does not arrive costs its retries and a set-up.
	err := within(ctx, 6*p.Timeout, func(ctx context.Context) (err error) {
		accepted, reached, err = c.PathMTU(ctx, alarm.Primary)
		return err
	})
	if err != nil {
		p.find("P-MTU", Warn, nil, "not measured: %v", err)
		return
	}
	p.find("P-MTU", pick(reached < accepted, Warn, Pass), figures{"accepted_bytes": float64(accepted), "reached_bytes": float64(reached)},
		"datagrams of %d bytes arrive, and the receiver accepts %d", reached, accepted)
}

// method tries a session that offers only one cipher or hash. A receiver may
// refuse any by its policy (5.4), so that is only a warning.
func (p *pathCheck) method(ctx context.Context, method fmt.Stringer, config spt.Config) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	refused := make(chan struct{}, 1)
	config.Notify = func(n spt.Notice) {
		if n.Kind == spt.Rejected && ctx.Err() == nil {
			refused <- struct{}{}
			cancel()
		}
	}
	c, err := spt.Open(config)
	if err == nil {
		_, _, err = p.ping(ctx, c)
		c.Close()
	}
	switch {
	case len(refused) > 0:
		p.find(method.String(), Warn, nil, "the receiver refuses it")
	case err != nil:
		p.find(method.String(), Fail, nil, "waiting for a session: %v", err)
	default:
		p.find(method.String(), Pass, nil, "a session works")
	}
}
