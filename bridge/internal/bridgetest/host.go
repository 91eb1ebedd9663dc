// Package bridgetest runs one output in a test, without a runner or a store.
package bridgetest

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
)

// An Acknowledgement is one call of Host.Acknowledge.
type Acknowledgement struct {
	SiteID     int64
	Conditions alarm.ConditionSet
	By         string
}

// A Host is a bridge.Host that remembers what it is told. Its zero value works.
type Host struct {
	// Place is where every event happened, and AcknowledgeError what every
	// acknowledgement returns. Set them before the output runs.
	Place            bridge.Place
	AcknowledgeError error

	mu       sync.Mutex
	reported bool
	link     error
	faults   map[string]string
	acks     []Acknowledgement
	saved    []byte
}

// Logger discards.
func (h *Host) Logger() *slog.Logger { return slog.New(slog.DiscardHandler) }

// SetLink sets what Link returns.
func (h *Host) SetLink(cause error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.reported, h.link = true, cause
}

// ErrUnreported is the link's state until the output has set it.
var ErrUnreported = errors.New("the output has not reported its link")

// Link returns nil while the link is up.
func (h *Host) Link() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.reported {
		return ErrUnreported
	}
	return h.link
}

// SetFault sets what Fault returns.
func (h *Host) SetFault(_ context.Context, name, text string) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.faults == nil {
		h.faults = map[string]string{}
	}
	h.faults[name] = text
	return nil
}

// Fault returns the text of a fault that is raised.
func (h *Host) Fault(name string) string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.faults[name]
}

// Acknowledge adds to Acknowledgements.
func (h *Host) Acknowledge(_ context.Context, siteID int64, conditions alarm.ConditionSet, by string) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.acks = append(h.acks, Acknowledgement{siteID, conditions, by})
	return h.AcknowledgeError
}

// Acknowledgements returns them all, oldest first.
func (h *Host) Acknowledgements() []Acknowledgement {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.acks)
}

// Locate returns Place, in UTC unless that has a time zone.
func (h *Host) Locate(context.Context, alarm.Event) (bridge.Place, error) {
	place := h.Place
	if place.TimeZone == nil {
		place.TimeZone = time.UTC
	}
	return place, nil
}

// Load returns what was saved last.
func (h *Host) Load(context.Context) ([]byte, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.saved), nil
}

// Save keeps a copy of value.
func (h *Host) Save(_ context.Context, value []byte) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.saved = slices.Clone(value)
	return nil
}

// Serve calls run in the background, again whenever it returns, as the runner
// does. It stops with the test.
func Serve(t testing.TB, host *Host, run func(context.Context) error) {
	ctx := t.Context()
	var wg sync.WaitGroup
	t.Cleanup(wg.Wait)
	wg.Go(func() {
		for ctx.Err() == nil {
			host.SetLink(run(ctx))
			select {
			case <-ctx.Done():
			case <-time.After(20 * time.Millisecond):
			}
		}
	})
}

// Eventually waits until done returns true, and fails the test after a minute.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
