package bacnet

import (
	"context"
	"fmt"
	"time"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/pki"
)

const (
	watchInterval = time.Second
	// expiryNotice is how long before a certificate ends that operators are warned.
	expiryNotice = 30 * 24 * time.Hour
	// degradedAfter lets a primary hub restart without raising a fault.
	degradedAfter = 30 * time.Second
)

// faults is what the output has told operators. Only watch uses it.
type faults struct {
	// told lacks a fault until it is first set, since one may stand from before this start.
	told map[string]string
	// degraded keeps the first cause, so that a changing one raises no new alarms.
	degraded      error
	degradedSince time.Time
}

// watch keeps the output's operator faults true until ctx ends.
func (o *output) watch(ctx context.Context) {
	if o.faults.told == nil {
		o.faults.told = map[string]string{}
	}
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	for {
		var present map[string]string
		o.locked(func(time.Time) { present = o.device.Faults() })
		status, now := o.link.Status(), time.Now()
		present["certificate"] = expiryWarning(status.Expiry, now)
		present["failover"] = o.faults.failover(status.Degraded, now)
		for name, text := range present {
			if o.tell(ctx, name, text) {
				o.locked(func(time.Time) { o.device.Told(name, text) })
			}
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// tell reports whether operators have the text, or none if it is empty. What fails is left to the next round.
func (o *output) tell(ctx context.Context, name, text string) bool {
	if text != "" {
		text = fmt.Sprintf("Output %q: %s", o.name, text)
	}
	if told, known := o.faults.told[name]; (!known || told != text) && o.host.SetFault(ctx, name, text) != nil {
		return false
	}
	o.faults.told[name] = text
	return true
}

func expiryWarning(e datalink.Expiry, now time.Time) string {
	if e.Of == nil || e.Of.NotAfter.Sub(now) > expiryNotice {
		return ""
	}
	verb := "expires"
	if now.After(e.Of.NotAfter) {
		verb = "expired"
	}
	return fmt.Sprintf("%s %s %s on %s", e.Whose, pki.Describe(e.Of), verb, e.Of.NotAfter.UTC().Format(time.DateOnly))
}

func (f *faults) failover(cause error, now time.Time) string {
	if cause == nil || f.degraded == nil {
		f.degraded, f.degradedSince = cause, now
	}
	if now.Sub(f.degradedSince) < degradedAfter {
		return ""
	}
	return fmt.Sprintf("it is on its failover hub, for want of the %v", f.degraded)
}
