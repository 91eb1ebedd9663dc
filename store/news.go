package store

import (
	"context"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
)

// A topic is a kind of change that other goroutines and nodes wait for.
type topic string

const (
	topicEvents topic = "events"
	topicPaths  topic = "paths"
)

// news wakes those who wait for a topic. It says only that something may have
// changed: they read the database to learn what.
type news struct {
	mu       sync.Mutex
	watchers map[chan struct{}]topic
}

func newNews() *news { return &news{watchers: map[chan struct{}]topic{}} }

// watch returns a channel that has a value whenever the topic was announced
// since the last was taken.
func (n *news) watch(t topic) (changed <-chan struct{}, stop func()) {
	c := make(chan struct{}, 1)
	n.mu.Lock()
	defer n.mu.Unlock()
	n.watchers[c] = t
	return c, func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		delete(n.watchers, c)
	}
}

func (n *news) tell(matches func(topic) bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for c, t := range n.watchers {
		if matches(t) {
			select {
			case c <- struct{}{}:
			default:
			}
		}
	}
}

const relistenPause = 250 * time.Millisecond

// listen passes on other processes' announcements until stop is called.
func (s *Store) listen(config *pgx.ConnConfig) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() {
		for {
			err := s.relay(ctx, config)
			select {
			case <-ctx.Done():
				return
			case <-time.After(relistenPause):
				s.log.Debug("listening to the database again", "cause", err)
			}
		}
	})
	return func() {
		cancel()
		wg.Wait()
	}
}

func (s *Store) relay(ctx context.Context, config *pgx.ConnConfig) error {
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	if _, err := conn.Exec(ctx, "LISTEN tocsin"); err != nil {
		return err
	}
	// Anything may have been announced while nobody listened.
	s.news.tell(func(topic) bool { return true })
	for {
		note, err := conn.WaitForNotification(ctx)
		if err != nil {
			return err
		}
		if sender, topics, _ := strings.Cut(note.Payload, ":"); sender != s.sessions {
			s.news.tell(func(t topic) bool { return strings.Contains(topics, "<"+string(t)+">") })
		}
	}
}

// announcement is the payload that tells other processes of the topics.
func (s *Store) announcement(topics []topic) string {
	payload := s.sessions + ":"
	for _, t := range topics {
		payload += "<" + string(t) + ">"
	}
	return payload
}
