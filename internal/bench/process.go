package bench

import (
	"bufio"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A process is the receiver, or the echo that it is compared with.
type process struct {
	program   string
	args      []string
	udp, dc09 netip.AddrPort
	http      netip.AddrPort
	token     string
	log       string

	cmd    *exec.Cmd
	exited chan struct{}
}

func (b *Bench) newProcess(args ...string) (p *process, err error) {
	p = &process{program: b.Program, token: rand.Text() + rand.Text(), log: b.Dir + "/process.log"}
	var held []net.Listener
	for _, address := range []*netip.AddrPort{&p.udp, &p.dc09, &p.http} {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		held = append(held, l)
		*address = netip.MustParseAddrPort(l.Addr().String())
	}
	for _, l := range held {
		l.Close()
	}
	p.args = slices.Concat(args, []string{"--rct", p.udp.String(), "--http", p.http.String()})
	return p, nil
}

// launch starts the process, and does not wait for it to serve.
func (p *process) launch() error {
	log, err := os.Create(p.log)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd, exited := exec.Command(p.program, p.args...), make(chan struct{})
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "TOCSIN_") })
	cmd.Env = append(cmd.Env, "TOCSIN_ADMIN_TOKEN="+p.token)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, endsWithUs()
	if err := cmd.Start(); err != nil {
		return err
	}
	go func() {
		_ = cmd.Wait() // read notices
		close(exited)
	}()
	p.cmd, p.exited = cmd, exited
	return nil
}

func (p *process) start(ctx context.Context) error {
	if err := p.launch(); err != nil {
		return err
	}
	return p.await(ctx)
}

func (p *process) await(ctx context.Context) error {
	return until(ctx, 5*time.Minute, "the receiver to start", func() (bool, error) {
		_, err := p.read(ctx)
		if errors.Is(err, errExited) {
			return false, err
		}
		return err == nil, nil
	})
}

func (p *process) kill() {
	if p.cmd != nil {
		_ = p.cmd.Process.Kill() // it may have ended already
		<-p.exited
	}
}

var errExited = errors.New("the receiver has ended")

// A reading is what a process says of itself in its metrics.
type reading struct {
	at      time.Time
	metrics map[string]float64
}

const (
	cpuSeconds  = "process_cpu_seconds_total"
	residentSet = "process_resident_memory_bytes"
	allocations = "go_memstats_mallocs_total"
	pollsTotal  = "tocsin_polls_total"
	overloaded  = `tocsin_datagrams_dropped_total{reason="overloaded"}`
	eventsTotal = "tocsin_events_total"
)

func (r reading) since(before reading, name string) float64 {
	return r.metrics[name] - before.metrics[name]
}

func (r reading) rate(before reading, name string) float64 {
	return r.since(before, name) / r.at.Sub(before.at).Seconds()
}

func (p *process) read(ctx context.Context) (reading, error) {
	select {
	case <-p.exited:
		log, _ := os.ReadFile(p.log)
		return reading{}, fmt.Errorf("%w: %s", errExited, log[max(0, len(log)-500):])
	default:
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+p.http.String()+"/metrics", nil)
	if err != nil {
		return reading{}, err
	}
	request.Header.Set("Authorization", "Bearer "+p.token)
	request.Header.Set("Accept-Encoding", "identity")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return reading{}, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return reading{}, fmt.Errorf("reading the metrics: %s", response.Status)
	}
	r := reading{time.Now(), map[string]float64{}}
	lines := bufio.NewScanner(response.Body)
	for lines.Scan() {
		name, text, _ := strings.Cut(lines.Text(), " ")
		if value, err := strconv.ParseFloat(text, 64); err == nil {
			r.metrics[name] = value
		}
	}
	return r, lines.Err()
}

// during returns readings from just before and just after some work.
func (p *process) during(ctx context.Context, work func() error) (before, after reading, err error) {
	if before, err = p.read(ctx); err != nil {
		return before, after, err
	}
	if err := work(); err != nil {
		return before, after, err
	}
	after, err = p.read(ctx)
	return before, after, err
}
