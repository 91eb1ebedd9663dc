package dc09

import "sync"

// maxBacklog is the most messages of one path that await their commit, so that no
// account can fill the receiver's queue.
const maxBacklog = 256

// A backlog counts the messages that await their commit.
type backlog struct {
	mu                 sync.Mutex
	changed            sync.Cond
	waiting            map[int64]int
	stopped, abandoned bool
}

func newBacklog() *backlog {
	b := &backlog{waiting: map[int64]int{}}
	b.changed.L = &b.mu
	return b
}

// enter takes a place for a message, and may wait for one.
func (b *backlog) enter(path int64, wait bool) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	for wait && b.waiting[path] == maxBacklog && !b.stopped {
		b.changed.Wait()
	}
	if b.waiting[path] == maxBacklog || b.stopped {
		return false
	}
	b.waiting[path]++
	return true
}

func (b *backlog) leave(path int64) {
	b.change(func() {
		if b.waiting[path]--; b.waiting[path] == 0 {
			delete(b.waiting, path)
		}
	})
}

// stop admits no more messages.
func (b *backlog) stop() { b.change(func() { b.stopped = true }) }

// abandon ends the wait of drain.
func (b *backlog) abandon() { b.change(func() { b.abandoned = true }) }

// drain waits until every message has its outcome.
func (b *backlog) drain() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for len(b.waiting) > 0 && !b.abandoned {
		b.changed.Wait()
	}
}

func (b *backlog) change(do func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	do()
	b.changed.Broadcast()
}
