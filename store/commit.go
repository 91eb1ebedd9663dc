package store

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
)

// commitTimeout ends the wait on a connection to a server that has vanished, so
// that the next attempt can find its successor.
const commitTimeout = 20 * time.Second

// Commit applies the changes in order, in one transaction. After any error but
// record.ErrFenced they may have been stored or not, and the same changes should
// be committed again.
func (n *Node) Commit(ctx context.Context, changes []record.Change) (record.Receipt, error) {
	receipt, err := n.commit(ctx, changes)
	if !isDataError(err) || len(changes) == 0 {
		return receipt, err
	}
	// Changes are cleaned so that this cannot happen. If it does, one bad change
	// must not keep every other transmitter's alarms out for ever.
	if len(changes) == 1 {
		return n.reject(ctx, changes[0], err)
	}
	var outcomes []record.Outcome
	for half := range slices.Chunk(changes, (len(changes)+1)/2) {
		receipt, err := n.Commit(ctx, half)
		if err != nil {
			return record.Receipt{}, err
		}
		outcomes = append(outcomes, receipt.Outcomes...)
	}
	return record.Receipt{Outcomes: outcomes}, nil
}

// reject refuses a change that the database will not take, and tells the operators.
// If it cannot, the fault is not the change's, and the receiver must hear of it.
func (n *Node) reject(ctx context.Context, c record.Change, cause error) (record.Receipt, error) {
	n.store.log.Error("the database rejects a change", "path", c.Path, "op", c.Op, "error", cause)
	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	err := n.store.write(ctx, func(t *tx) error {
		t.append(alarm.Event{
			Kind: alarm.System, Code: codeSystemFault, Condition: alarm.Trouble,
			Description: fmt.Sprintf("The database rejected a report about path %d: see the receiver's log", c.Path),
		})
		return nil
	})
	if err != nil {
		return record.Receipt{}, cause
	}
	return record.Receipt{Outcomes: []record.Outcome{record.Refused}}, nil
}

// isDataError reports whether err is about the values written, so that it would recur.
func isDataError(err error) bool {
	const dataException, integrityViolation, limitExceeded = "22", "23", "54"
	return slices.ContainsFunc([]string{dataException, integrityViolation, limitExceeded}, func(class string) bool {
		return strings.HasPrefix(sqlState(err), class)
	})
}

func (n *Node) commit(ctx context.Context, changes []record.Change) (record.Receipt, error) {
	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	node := n.id.Load()
	receipt := record.Receipt{Outcomes: make([]record.Outcome, len(changes))}
	var b *batch
	err := n.store.transactOn(ctx, n.store.commits, func(t *tx) (err error) {
		if b, err = t.loadBatch(ctx, node, changes); err != nil {
			return err
		}
		b.doubts = &n.doubts
		t.pending = slices.Grow(t.pending, len(b.senders))
		for i := range changes {
			receipt.Outcomes[i] = b.apply(&changes[i], t.now)
		}
		receipt.From = t.head.LastRevision
		if receipt.To, err = t.saveRoster(ctx, b.roster); err != nil {
			return err
		}
		if err := t.flush(ctx); err != nil {
			return err
		}
		return t.saveBatch(ctx, b)
	})
	n.doubts.note(changes, b, err)
	if err != nil {
		return record.Receipt{}, err
	}
	return receipt, nil
}
