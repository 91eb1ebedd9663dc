package dc09

import "sync"

// A writer sends the replies of all connections in turn. A commit decides thousands
// at once, and with a goroutine for each, the next commit would wait behind them all.
type writer struct {
	mu      sync.Mutex
	due     []*connection
	running bool
}

func (w *writer) add(c *connection) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.due = append(w.due, c); !w.running {
		w.running = true
		go w.run()
	}
}

func (w *writer) run() {
	for due := w.take(); due != nil; due = w.take() {
		for _, c := range due {
			c.writeNow()
		}
	}
}

// take returns the connections with replies to send, or ends the run.
func (w *writer) take() (due []*connection) {
	w.mu.Lock()
	defer w.mu.Unlock()
	due, w.due, w.running = w.due, nil, w.due != nil
	return due
}
