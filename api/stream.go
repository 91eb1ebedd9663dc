package api

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humachi"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store"
)

const (
	heartbeatInterval = time.Second
	// A stream that is up to date reads this often at most, however fast events come.
	streamPause = 20 * time.Millisecond
	streamBatch = 500
	// A client that takes nothing for this long is dropped. It can resume.
	streamPatience = time.Minute
	// A stream whose reads have not succeeded for this long says that it is not ready.
	streamStalled = 3 * time.Second
)

type streamRequest struct {
	LastEventID   string `header:"Last-Event-ID" maxLength:"20" doc:"Resume after this id. It overrides after."`
	After         string `query:"after" maxLength:"20" doc:"Start after this id. By default only new events are sent."`
	SiteID        int64  `query:"site_id"`
	TransmitterID int64  `query:"transmitter_id"`
}

// A stretch is the events that a client may see, of the log up to a position.
type stretch struct {
	events []view.Event
	upTo   int64
}

func (s *Server) streamEvents(ctx context.Context, in *streamRequest) (*huma.StreamResponse, error) {
	lookup, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	position, err := s.store.LastEventID(lookup)
	if err != nil {
		return nil, err
	}
	if given := cmp.Or(in.LastEventID, in.After); given != "" {
		var id view.ID
		if err := id.UnmarshalText([]byte(given)); err != nil {
			return nil, invalid(err)
		}
		// An id from beyond the log's end, as after a restore from backup, must not hide new events.
		position = min(position, int64(id))
	}
	return &huma.StreamResponse{Body: func(hctx huma.Context) {
		_, w := humachi.Unwrap(hctx)
		user := callerOf(ctx).Name
		if !s.limits.streams.take(user) {
			writeProblem(w, retryLater(huma.Error429TooManyRequests("too many streams are open")))
			return
		}
		defer s.limits.streams.leave(user)

		var reader sync.WaitGroup
		defer reader.Wait()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(s.closing, cancel)()
		// Reading has its own goroutine, so that a database that hangs stops no heartbeat.
		stretches := make(chan stretch)
		reader.Go(func() {
			defer close(stretches)
			s.follow(ctx, in, position, stretches)
		})
		s.relay(w, position, stretches)
	}}, nil
}

// follow sends what each read of the log finds, even nothing, until ctx ends or
// the visitor's credential does.
func (s *Server) follow(ctx context.Context, in *streamRequest, position int64, out chan<- stretch) {
	for ctx.Err() == nil {
		next, err := s.readStretch(ctx, in, position)
		pause := streamPause
		switch {
		case errors.Is(err, store.ErrNotFound):
			return
		case err != nil:
			pause = heartbeatInterval
		default:
			select {
			case out <- next:
			case <-ctx.Done():
			}
			if next.upTo-position >= streamBatch {
				pause = 0
			}
			position = next.upTo
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
}

func (s *Server) readStretch(ctx context.Context, in *streamRequest, position int64) (stretch, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	events, err := s.store.EventsWithin(ctx, position, streamBatch, heartbeatInterval)
	if err != nil {
		return stretch{}, err
	}
	// Checked after the read, so no event that follows a revocation is ever sent.
	caller, err := s.identify(ctx, visitIn(ctx))
	if err != nil {
		return stretch{}, err
	}
	if len(events) > 0 {
		position = events[len(events)-1].ID
	}
	named, err := s.store.Named(ctx, slices.DeleteFunc(events, func(e alarm.Event) bool {
		return !caller.Sees(e.SiteID) ||
			in.SiteID != 0 && e.SiteID != in.SiteID ||
			in.TransmitterID != 0 && e.TransmitterID != in.TransmitterID
	}))
	return stretch{named, position}, err
}

// relay writes stretches and heartbeats until there are no more or the client is gone.
func (s *Server) relay(w http.ResponseWriter, position int64, stretches <-chan stretch) {
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no")
	_, _ = io.WriteString(w, "retry: 1000\n\n")
	ticker := time.NewTicker(heartbeatInterval)
	defer ticker.Stop()
	// Beats since the last read are counted, not time, which a slow client also takes.
	beats := 0
	beat := func() error {
		state := s.heartbeat()
		if beats++; state.Ready && beats > int(streamStalled/heartbeatInterval) {
			state.Ready, state.Reason = false, "the event log cannot be read"
		}
		// Its id lets a client that has had no event yet resume without a gap.
		return writeMessage(w, "heartbeat", view.ID(position), state)
	}
	extendWrite(w, streamPatience)
	err := beat()
	for err == nil && http.NewResponseController(w).Flush() == nil {
		select {
		case <-ticker.C:
			extendWrite(w, streamPatience)
			err = beat()
		case next, ok := <-stretches:
			if !ok {
				return
			}
			for _, e := range next.events {
				extendWrite(w, streamPatience)
				if err = writeMessage(w, "event", e.ID, e); err != nil {
					return
				}
			}
			position, beats = next.upTo, 0
		}
	}
}

func writeMessage[T any](w io.Writer, name string, id view.ID, data T) error {
	encoded, err := json.Marshal(data)
	if err == nil {
		_, err = fmt.Fprintf(w, "id: %s\nevent: %s\ndata: %s\n\n", id, name, encoded)
	}
	return err
}
