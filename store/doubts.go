package store

import (
	"errors"
	"slices"
	"sync"

	"github.com/tocsin-arc/tocsin/internal/record"
)

// A DC-09 receipt has only the last message with its sequence number, and some
// panels give every message the same one. So when a batch with an alarm and its
// restore is committed again, the receipt alone does not show that both were stored.
// A node therefore remembers what receipts its failed commits would have left.
type doubts struct {
	mu       sync.Mutex
	receipts map[*record.Message][]dc09Mark
}

// A dc09Mark is the content of a DC-09 receipt.
type dc09Mark struct {
	digest   string
	received int64
}

func (r *dc09Receipt) mark() dc09Mark { return dc09Mark{string(r.Digest), r.Received.UnixMicro()} }

// stored reports whether r was left by a commit that had m in it.
func (d *doubts) stored(m *record.Message, r *dc09Receipt) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Contains(d.receipts[m], r.found)
}

// note takes the result of a commit, and its batch if it got as far as having one.
func (d *doubts) note(changes []record.Change, b *batch, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, c := range changes {
		m := c.Message
		if err == nil || errors.Is(err, record.ErrFenced) {
			delete(d.receipts, m)
			continue
		}
		if m == nil || b == nil {
			continue
		}
		r := b.dc09Receipts[dc09Key{c.Path, int32(m.Sequence)}]
		if r != nil && r.mark() != r.found && !slices.Contains(d.receipts[m], r.mark()) {
			if d.receipts == nil {
				d.receipts = map[*record.Message][]dc09Mark{}
			}
			d.receipts[m] = append(d.receipts[m], r.mark())
		}
	}
}
