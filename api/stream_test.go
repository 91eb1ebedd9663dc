package api_test

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/api"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// A stream reads server-sent events as a browser does.
type stream struct {
	t      *testing.T
	lines  *bufio.Scanner
	lastID string
	close  func()
}

func follow(t *testing.T, s *apitest.Server, token, query, lastID string) *stream {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, s.URL+client.Prefix+"/events/stream"+query, nil)
	must(t, err)
	req.Header.Set("Authorization", "Bearer "+token)
	req.Header.Set("Last-Event-ID", lastID)
	resp, err := http.DefaultClient.Do(req)
	must(t, err)
	t.Cleanup(func() { resp.Body.Close() })
	equal(t, "type", resp.Header.Get("Content-Type"), "text/event-stream")
	return &stream{t: t, lines: bufio.NewScanner(resp.Body), close: cancel}
}

// next decodes the next message of a name, or returns false when the server ends the stream.
func next[T any](s *stream, name string) (message T, ok bool) {
	s.t.Helper()
	fields := map[string]string{}
	for s.lines.Scan() {
		field, value, _ := strings.Cut(s.lines.Text(), ": ")
		fields[field] = value
		if field == "" && fields["event"] == name {
			s.lastID = fields["id"]
			must(s.t, json.Unmarshal([]byte(fields["data"]), &message))
			return message, true
		}
	}
	must(s.t, s.lines.Err())
	return message, false
}

func (s *stream) expect(ids ...view.ID) {
	s.t.Helper()
	for _, id := range ids {
		if e, _ := next[view.Event](s, "event"); e.ID != id || s.lastID != id.String() {
			s.t.Fatalf("got event %d under id %s, want %d", e.ID, s.lastID, id)
		}
	}
}

// awaitHeartbeat waits for one with the reason, or with none for one that is ready.
func (s *stream) awaitHeartbeat(reason string) {
	s.t.Helper()
	for {
		beat, ok := next[view.Heartbeat](s, "heartbeat")
		if !ok {
			s.t.Fatal("the stream ended")
		}
		if beat.Reason == reason && beat.Ready == (reason == "") {
			return
		}
	}
}

func TestStreamResumesWithoutAGap(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	panel := s.Panel(t, "Depot", "1234")
	s.Signal(t, panel, routine)

	// Even a client that has had only a heartbeat knows where to resume.
	live := follow(t, s, s.Token, "", "")
	live.awaitHeartbeat("")
	for id := view.ID(2); id < 20; id += 3 {
		live.close()
		s.Signal(t, panel, routine, routine)
		live = follow(t, s, s.Token, "?after=0", live.lastID)
		s.Signal(t, panel, routine)
		live.expect(id, id+1, id+2)
	}
	follow(t, s, s.Token, "?after=0", "").expect(1, 2)

	beyond := follow(t, s, s.Token, "", "1000000")
	s.Signal(t, panel, routine)
	beyond.expect(20)
}

func TestSlowClientOnlyFallsBehind(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	panel := s.Panel(t, "Depot", "1234")
	slow, brisk := follow(t, s, s.Token, "", ""), follow(t, s, s.Token, "?site_id=2", "")
	// More than the sockets can hold.
	bulky := routine
	bulky.Raw = make([]byte, 8000)
	const count = 1200
	s.Signal(t, panel, slices.Repeat([]alarm.Event{bulky}, count)...)
	s.Signal(t, s.Panel(t, "Shop", "2"), fire)
	brisk.expect(count + 1)
	for id := range view.ID(count + 1) {
		slow.expect(id + 1)
	}
}

func TestStreamFollowsAssignmentsAndEndsWithItsCredential(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	other, own := s.Panel(t, "Other", "1"), s.Panel(t, "Own", "2")
	user, _ := s.User(t, "Installer", view.Installer, own.SiteID)
	token := apitest.Post[view.Token](t, s.Admin, "/tokens", view.NewToken{Name: "stream", UserID: user.ID})
	live := follow(t, s, token.Token, "", "")
	s.Signal(t, other, routine)
	s.Signal(t, own, routine)
	live.expect(2)

	do(t, s.Admin, "PATCH /users/"+user.ID.String(), view.UserChange{SiteIDs: []view.ID{other.SiteID}})
	s.Signal(t, own, routine)
	s.Signal(t, other, routine)
	live.expect(4)

	do(t, s.Admin, "DELETE /tokens/"+token.ID.String(), nil)
	s.Signal(t, other, routine)
	if e, ok := next[view.Event](live, "event"); ok {
		t.Errorf("event %d was sent after the revocation", e.ID)
	}
}

func TestHeartbeatsTellOfTrouble(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	panel := s.Panel(t, "Depot", "1234")
	live := follow(t, s, s.Token, "", "")
	s.Receiver.SetReady(errors.New("disk full"))
	live.awaitHeartbeat("disk full")
	s.Receiver.SetReady(nil)
	live.awaitHeartbeat("")

	hang, err := s.Conn(t).Begin(t.Context())
	must(t, err)
	_, err = hang.Exec(t.Context(), "LOCK TABLE events")
	must(t, err)
	live.awaitHeartbeat("the event log cannot be read")
	must(t, hang.Rollback(t.Context()))
	s.Signal(t, panel, routine)
	live.expect(1)
}

func TestOneUserCannotTakeEveryStream(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	for range api.MaxStreamsEach {
		follow(t, s, s.Token, "", "")
	}
	refused(t, s.Admin, "GET /events/stream", nil, 429, "too many streams")
	follow(t, s, tokenFor(t, s, view.Viewer), "", "").awaitHeartbeat("")
}
