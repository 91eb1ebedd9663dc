package bridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
)

// A worker runs one revision of one output, and is its Host.
type worker struct {
	session      *session
	id, revision int64
	tracker      *tracker
	stop         context.CancelFunc
	done         chan struct{}

	log    *slog.Logger
	config record.Output
	filter filter
	output Output
	// sites is nil unless the output is a Mirror.
	sites *siteTable
	// refusing is set while the fault of a refused event may be raised.
	refusing bool

	vitals     vitals
	testsAsked atomic.Int64
	testDue    signal
}

func newWorker(s *session, head record.OutputHead, t *tracker) *worker {
	return &worker{
		session: s, id: head.ID, revision: head.Revision, tracker: t, done: make(chan struct{}),
		log: s.Logger.With("output", head.ID), refusing: true, testDue: newSignal(),
		vitals: vitals{changed: newSignal(), linked: newSignal()},
	}
}

func (w *worker) run(ctx context.Context) {
	var err error
	if w.config, err = persist(ctx, w, func() (record.Output, error) { return w.session.Store.Output(ctx, w.id) }); err != nil {
		return
	}
	w.filter = filterOf(w.config)
	w.tracker.update(func(p *record.Progress) {
		// An earlier worker's cursor may be ahead of the stored one.
		if p.Output == 0 {
			*p = w.config.Progress
		}
		p.Health = record.Health{Node: w.session.Node}
	})
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() { w.watch(ctx) })

	err = contain(w.log, func() error { return w.prepare(ctx) })
	if err != nil {
		// Such as a type that this release lacks. The output stays down, and says why.
		w.output = nil
		w.SetLink(err)
	}
	wg.Go(func() { w.answerTests(ctx) })
	if err != nil {
		return
	}
	if service, ok := w.output.(Service); ok {
		wg.Go(func() { w.serve(ctx, service) })
	} else {
		w.SetLink(nil)
	}
	if w.sites != nil {
		wg.Go(func() { w.sites.follow(ctx) })
	}
	w.pump(ctx)
}

func (w *worker) prepare(ctx context.Context) (err error) {
	if w.output, err = w.session.Types.build(w.config, w); err != nil {
		return err
	}
	mirror, ok := w.output.(Mirror)
	if !ok {
		return nil
	}
	w.sites, err = showSites(ctx, w, mirror)
	if historian, ok := w.output.(Historian); ok && err == nil {
		err = w.recall(ctx, historian)
	}
	return err
}

func (w *worker) serve(ctx context.Context, service Service) {
	for pause := (backoff{limit: longestServicePause}); ; {
		began := time.Now()
		err := contain(w.log, func() error { return service.Run(ctx) })
		if ctx.Err() != nil {
			return
		}
		w.SetLink(cmp.Or(err, errors.New("the connection ended")))
		if time.Since(began) > longestServicePause {
			pause.last = 0
		}
		if !pause.pause(ctx, nil) {
			return
		}
	}
}

// pump takes the output through the log until ctx ends.
func (w *worker) pump(ctx context.Context) {
	backlog, err := persist(ctx, w, func() (int64, error) { return w.session.Store.LastEventID(ctx) })
	if err != nil {
		return
	}
	for cursor := w.tracker.get().Cursor; ctx.Err() == nil; {
		if cursor >= backlog {
			w.vitals.prove()
		}
		events, err := w.session.feed.after(ctx, cursor)
		if err != nil {
			sleep(ctx, longestStorePause/4, nil)
			continue
		}
		if !w.handleBatch(ctx, events) {
			return
		}
		cursor = events[len(events)-1].ID
	}
}

// handleBatch moves the cursor past the events, or returns false when ctx ends.
func (w *worker) handleBatch(ctx context.Context, events []alarm.Event) bool {
	flusher, flushes := w.output.(Flusher)
	for i, e := range events {
		sent, done := w.handle(ctx, e)
		if !done {
			return false
		}
		if flushes && (i < len(events)-1 || w.insist(ctx, func() error { return flusher.Flush(ctx) }) != nil) {
			continue
		}
		w.tracker.update(func(p *record.Progress) { p.Cursor = e.ID })
		if sent || flushes {
			w.session.progressed.raise()
		}
	}
	return ctx.Err() == nil
}

// handle is done with an event unless ctx ends first. It is sent if it passes the filter.
func (w *worker) handle(ctx context.Context, e alarm.Event) (sent, done bool) {
	e.State = w.filter.mask(e.State)
	passes := w.filter.passes(e)
	if w.sites != nil && e.SiteID != 0 && w.filter.covers(e.SiteID) && w.sites.note(ctx, e, passes) != nil {
		return false, false
	}
	if !passes {
		return false, true
	}

	err := w.insist(ctx, func() error { return w.deliver(ctx, e) })
	if err != nil && !errors.Is(err, ErrRefused) {
		return false, false
	}
	// A fault is itself an event, and its refusal must not raise another.
	if e.Kind != alarm.System && !w.noteRefusal(ctx, e, err) {
		return false, false
	}
	w.tracker.update(func(p *record.Progress) {
		if err == nil {
			p.Delivered++
		} else {
			p.Refused, p.LastRefusal = p.Refused+1, fmt.Sprintf("event %d: %v", e.ID, err)
		}
	})
	return true, true
}

func (w *worker) deliver(ctx context.Context, e alarm.Event) error {
	if w.sites != nil {
		w.sites.mu.Lock()
		defer w.sites.mu.Unlock()
	}
	return w.output.Deliver(ctx, e)
}

// insist repeats send until it succeeds, is refused for good, or ctx ends.
func (w *worker) insist(ctx context.Context, send func() error) error {
	for pause := (backoff{limit: longestDeliveryPause}); ctx.Err() == nil; pause.pause(ctx, w.vitals.linked) {
		w.vitals.beginDelivery()
		err := contain(w.log, send)
		if err == nil || errors.Is(err, ErrRefused) {
			w.vitals.endDelivery(nil)
			return err
		}
		if ctx.Err() == nil {
			w.vitals.endDelivery(err)
		}
	}
	return ctx.Err()
}

// noteRefusal tells operators of a refused event before the cursor passes it, and
// restores that fault when one is next taken. It returns false if ctx ended
// before operators were told.
func (w *worker) noteRefusal(ctx context.Context, e alarm.Event, refusal error) bool {
	setFault := func(text string) bool {
		_, err := persist(ctx, w, func() (struct{}, error) {
			return struct{}{}, w.session.Store.SetOutputFault(ctx, w.id, faultRefused, text)
		})
		return err == nil
	}
	// A fault that stands would hide the next refusal. A restore that is cut short
	// is left to the next worker.
	if w.refusing {
		setFault("")
	}
	if w.refusing = refusal != nil; !w.refusing {
		return true
	}
	w.log.Warn("an output's event was refused and is skipped", "event", e.ID, "cause", refusal)
	return ctx.Err() == nil && setFault(fmt.Sprintf("Output %q did not pass on event %d: %v", w.config.Name, e.ID, refusal))
}
