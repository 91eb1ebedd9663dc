package dc09

import (
	"bytes"
	"cmp"
	"container/list"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
)

const (
	// maxRefusals is for each reason, so that a port scan cannot push out a wrong key.
	maxRefusals = 200
	maxSample   = 512
	// logEvery is the least time between two log lines of one kind.
	logEvery = 10 * time.Second
)

func sample(b []byte) []byte { return bytes.Clone(b[:min(len(b), maxSample)]) }

// refusals keeps the latest refusals in memory, so that they cost no query.
type refusals struct {
	log *slog.Logger

	mu sync.Mutex
	// recent has a list of *record.Refusal for each reason, oldest first.
	recent  map[record.RefusalReason]*list.List
	byKey   map[refusalKey]*list.Element
	totals  map[record.RefusalReason]uint64
	nextLog map[string]time.Time
	// open has each account's refusals since its last accepted frame, and naks its NAKs.
	open map[string][]*record.Refusal
	naks map[string]int
}

type refusalKey struct {
	reason  record.RefusalReason
	account string
	host    netip.Addr
}

func keyOf(r *record.Refusal) refusalKey { return refusalKey{r.Reason, r.Account, r.From.Addr()} }

func newRefusals(log *slog.Logger) *refusals {
	return &refusals{
		log:    log,
		recent: map[record.RefusalReason]*list.List{}, byKey: map[refusalKey]*list.Element{},
		totals: map[record.RefusalReason]uint64{}, nextLog: map[string]time.Time{},
		open: map[string][]*record.Refusal{}, naks: map[string]int{},
	}
}

func (l *refusals) add(r record.Refusal) {
	r.Bytes, r.First, r.Count = sample(r.Bytes), r.Last, 1
	l.mu.Lock()
	l.totals[r.Reason]++
	recent := l.recent[r.Reason]
	if recent == nil {
		recent = list.New()
		l.recent[r.Reason] = recent
	}
	if same := l.byKey[keyOf(&r)]; same != nil {
		before := l.remove(recent, same)
		r.First, r.Count = before.First, before.Count+1
	} else if recent.Len() == maxRefusals {
		l.remove(recent, recent.Front())
	}
	kept := new(r)
	l.byKey[keyOf(kept)] = recent.PushBack(kept)
	if r.Account != "" {
		l.open[r.Account] = append(l.open[r.Account], kept)
	}
	l.mu.Unlock()
	l.warn(string(r.Reason), "DC-09 frame refused", "reason", r.Reason, "account", r.Account, "from", r.From, "why", r.Explanation)
}

func (l *refusals) remove(recent *list.List, e *list.Element) *record.Refusal {
	r := recent.Remove(e).(*record.Refusal)
	delete(l.byKey, keyOf(r))
	if l.open[r.Account] = slices.DeleteFunc(l.open[r.Account], func(o *record.Refusal) bool { return o == r }); len(l.open[r.Account]) == 0 {
		delete(l.open, r.Account)
	}
	return r
}

// accepted notes that an account gets through.
func (l *refusals) accepted(account string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, r := range l.open[account] {
		r.Resolved = true
	}
	delete(l.open, account)
	delete(l.naks, account)
}

// nakked counts a NAK to a registered account, and returns how many it has had in a row.
func (l *refusals) nakked(account string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.naks[account]++
	return l.naks[account]
}

func (l *refusals) list() []record.Refusal {
	l.mu.Lock()
	all := make([]record.Refusal, 0, len(l.byKey))
	for _, e := range l.byKey {
		all = append(all, *e.Value.(*record.Refusal))
	}
	l.mu.Unlock()
	slices.SortFunc(all, func(a, b record.Refusal) int {
		return cmp.Or(b.Last.Compare(a.Last), cmp.Compare(a.Reason, b.Reason), cmp.Compare(a.Account, b.Account))
	})
	return all
}

func (l *refusals) counts() map[record.RefusalReason]uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return maps.Clone(l.totals)
}

// warn logs a line unless one of its kind was logged lately.
func (l *refusals) warn(kind, message string, args ...any) {
	now := time.Now()
	l.mu.Lock()
	due := !now.Before(l.nextLog[kind])
	if due {
		l.nextLog[kind] = now.Add(logEvery)
	}
	l.mu.Unlock()
	if due {
		l.log.Warn(message, args...)
	}
}
