package store

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/store/internal/db"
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
	err := n.store.transactOn(ctx, n.store.urgent, func(t *tx) (err error) {
		if b, err = t.loadBatch(ctx, node, changes); err != nil {
			return err
		}
		b.doubts = &n.doubts
		t.pending = slices.Grow(t.pending, len(changes))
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

// loadBatch takes the log's lock, and reads what the changes can touch.
func (t *tx) loadBatch(ctx context.Context, node int64, changes []record.Change) (*batch, error) {
	b := &batch{node: node, held: set[int64]{}}
	var rows []db.Path
	err := t.conn.together(ctx,
		func() error { return t.lock(ctx) },
		func() error { return t.loadHeld(ctx, b) },
		func() (err error) {
			rows, err = t.q.PathsAndSiblings(ctx, convert(changes, func(c record.Change) int64 { return c.Path }))
			return err
		},
	)
	if err != nil {
		return nil, err
	}
	if b.roster, err = t.loadRoster(ctx, rows); err != nil {
		return nil, err
	}
	if err := t.loadReceipts(ctx, b, changes); err != nil {
		return nil, err
	}
	if err := t.loadEarlierCopies(ctx, b, changes); err != nil {
		return nil, err
	}
	return b, t.loadIdentities(ctx, b, changes)
}

// loadHeld's answer holds until t ends, since adoption takes the log's lock too.
func (t *tx) loadHeld(ctx context.Context, b *batch) error {
	nodes, err := t.q.Neighbours(ctx, b.node)
	if err != nil {
		return err
	}
	for _, other := range nodes {
		if other.Holder == b.node || other.ID == b.node && !other.Stopped {
			b.held.add(other.ID)
		}
	}
	if !b.held.has(b.node) {
		return record.ErrFenced
	}
	return nil
}

func (t *tx) loadReceipts(ctx context.Context, b *batch, changes []record.Change) error {
	var paths []int64
	var dc09 db.DC09ReceiptsParams
	for i := range changes {
		c := &changes[i]
		switch p := b.paths[c.Path]; {
		case c.Op != record.Deliver || c.Message == nil || p == nil:
		case alarm.Protocol(p.owner.Protocol) == alarm.DC09:
			dc09.PathIds, dc09.Sequences = append(dc09.PathIds, p.ID), append(dc09.Sequences, int32(c.Message.Sequence))
		default:
			for _, sibling := range p.owner.paths {
				paths = append(paths, sibling.ID)
			}
		}
	}
	b.receipts, b.dc09Receipts = make(map[int64]*receipt, len(paths)), make(map[dc09Key]*dc09Receipt, len(dc09.PathIds))
	if len(paths) > 0 {
		rows, err := t.q.Receipts(ctx, paths)
		if err != nil {
			return err
		}
		for _, row := range rows {
			b.receipts[row.PathID] = &receipt{Receipt: row, stored: true}
		}
	}
	if len(dc09.PathIds) == 0 {
		return nil
	}
	rows, err := t.q.DC09Receipts(ctx, dc09)
	for _, row := range rows {
		r := &dc09Receipt{Dc09Receipt: row}
		r.found, b.dc09Receipts[dc09Key{row.PathID, row.Sequence}] = r.mark(), r
	}
	return err
}

// loadEarlierCopies looks up the few messages that the other path has overtaken.
func (t *tx) loadEarlierCopies(ctx context.Context, b *batch, changes []record.Change) error {
	b.earlierCopies = map[*record.Message]int64{}
	for i := range changes {
		p, m := b.paths[changes[i].Path], changes[i].Message
		if p == nil || m == nil || !b.overtaken(p, m) {
			continue
		}
		ids, err := t.q.EarlierCopy(ctx, db.EarlierCopyParams{
			TransmitterID: p.owner.ID, Path: p.Name, Occurred: timeOfMessage(m), Raw: m.Events[0].Raw,
		})
		if err != nil {
			return err
		}
		for _, id := range ids {
			b.earlierCopies[m] = id
		}
	}
	return nil
}

// loadIdentities finds who uses the handles and Device IDs that the changes ask for.
func (t *tx) loadIdentities(ctx context.Context, b *batch, changes []record.Change) error {
	var handles []int64
	var devices [][]byte
	for i := range changes {
		if m := changes[i].Master; m != nil {
			handles, devices = append(handles, int64(m.Handle)), append(devices, m.DeviceID[:])
		}
	}
	if len(handles) == 0 {
		return nil
	}
	b.handles, b.devices = map[uint32][]int64{}, map[[16]byte][]int64{}
	byHandle, err := t.q.HandlesInUse(ctx, handles)
	if err != nil {
		return err
	}
	for _, row := range byHandle {
		b.handles[uint32(row.Handle)] = append(b.handles[uint32(row.Handle)], row.ID)
	}
	byDevice, err := t.q.DevicesInUse(ctx, devices)
	for _, row := range byDevice {
		id := [16]byte(row.DeviceID)
		b.devices[id] = append(b.devices[id], row.TransmitterID)
	}
	return err
}

func (t *tx) saveBatch(ctx context.Context, b *batch) error {
	var first, next []*db.Receipt
	for _, p := range b.ordered {
		switch r := b.receipts[p.ID]; {
		case r == nil || !r.changed:
		case r.stored:
			next = append(next, &r.Receipt)
		default:
			first = append(first, &r.Receipt)
		}
	}
	var dc09 []*db.Dc09Receipt
	for _, r := range b.dc09Receipts {
		if r.mark() != r.found {
			dc09 = append(dc09, &r.Dc09Receipt)
		}
	}
	columns := receiptColumns(next)
	err := cmp.Or(
		unlessEmpty(ctx, len(first), t.later.AddReceipts, receiptColumns(first)),
		unlessEmpty(ctx, len(next), t.later.SetReceipts, db.SetReceiptsParams{
			Ids: columns.PathID, KeyID: columns.KeyID, Ordinal: columns.Ordinal, Digests: slices.Concat(columns.Digest...),
			EventID: columns.EventID, OriginalID: columns.OriginalID, Occurred: columns.Occurred,
		}),
		unlessEmpty(ctx, len(dc09), t.later.SaveDC09Receipts, dc09ReceiptColumns(dc09)),
	)
	for _, result := range b.results {
		err = cmp.Or(err, t.later.CompleteCommand(ctx, result))
	}
	return err
}
