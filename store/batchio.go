package store

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// loadBatch takes the log's lock, and reads what the changes can touch.
func (t *tx) loadBatch(ctx context.Context, node int64, changes []record.Change) (*batch, error) {
	b := &batch{node: node, held: set[int64]{}}
	var sessions []db.SessionsRow
	err := t.conn.together(ctx,
		func() error { return t.lock(ctx) },
		func() error { return t.loadHeld(ctx, b) },
		func() error { return t.loadSenders(ctx, b, changes) },
		func() (err error) {
			sessions, err = t.loadSessions(ctx, changes)
			return err
		},
	)
	if err != nil {
		return nil, err
	}
	err = t.conn.together(ctx,
		func() error { return t.loadReceipts(ctx, b, changes) },
		func() error { return t.loadChangingPaths(ctx, b, changes, sessions) },
	)
	if err != nil {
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

func (t *tx) loadSenders(ctx context.Context, b *batch, changes []record.Change) error {
	ids := make([]int64, 0, len(changes))
	for i := range changes {
		if changes[i].Op == record.Deliver {
			ids = append(ids, changes[i].Path)
		}
	}
	if len(ids) == 0 {
		return nil
	}
	rows, err := t.q.Senders(ctx, ids)
	b.senders = make(map[int64]*sender, len(rows))
	byTransmitter := make(map[int64]*sender, len(rows))
	for i := range rows {
		s := &sender{SendersRow: &rows[i], sibling: byTransmitter[rows[i].TransmitterID]}
		if s.sibling != nil {
			s.sibling.sibling = s
		}
		b.senders[s.ID], byTransmitter[s.TransmitterID] = s, s
	}
	return err
}

// isSetUp reports whether a change is one of the two that make a new session.
func isSetUp(c *record.Change) bool {
	return c.Op == record.Offer || c.Op == record.Claim && c.Key != nil
}

func (t *tx) loadSessions(ctx context.Context, changes []record.Change) ([]db.SessionsRow, error) {
	var ids []int64
	for i := range changes {
		if isSetUp(&changes[i]) {
			ids = append(ids, changes[i].Path)
		}
	}
	if len(ids) == 0 {
		return nil, nil
	}
	return t.q.Sessions(ctx, ids)
}

// loadChangingPaths reads whole only the paths that need it. In a storm of events
// they only send, and after a restart they only replace their sessions.
func (t *tx) loadChangingPaths(ctx context.Context, b *batch, changes []record.Change, sessions []db.SessionsRow) (err error) {
	var ids []int64
	for i := range sessions {
		if !sessions[i].Working {
			ids = append(ids, sessions[i].ID)
		}
	}
	for i := range changes {
		c := &changes[i]
		if s := b.senders[c.Path]; c.Op != record.Deliver && !isSetUp(c) || s != nil && c.Message != nil && s.mayChangeKey(c.Message) {
			ids = append(ids, c.Path)
		}
	}
	var rows []db.Path
	if len(ids) > 0 {
		if rows, err = t.q.PathsAndSiblings(ctx, ids); err != nil {
			return err
		}
	}
	if b.roster, err = t.loadRoster(ctx, rows); err == nil {
		b.addBrief(sessions)
	}
	return err
}

func (t *tx) loadReceipts(ctx context.Context, b *batch, changes []record.Change) error {
	var paths []int64
	var dc09 db.DC09ReceiptsParams
	for i := range changes {
		c := &changes[i]
		switch s := b.senders[c.Path]; {
		case c.Op != record.Deliver || c.Message == nil || s == nil:
		case s.isDC09():
			dc09.PathIds, dc09.Sequences = append(dc09.PathIds, s.ID), append(dc09.Sequences, int32(c.Message.Sequence))
		case s.sibling != nil:
			paths = append(paths, s.ID, s.sibling.ID)
		default:
			paths = append(paths, s.ID)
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
		s, m := b.senders[changes[i].Path], changes[i].Message
		if s == nil || m == nil || !b.overtaken(s, m) {
			continue
		}
		ids, err := t.q.EarlierCopy(ctx, db.EarlierCopyParams{
			TransmitterID: s.TransmitterID, Path: s.Name, Occurred: timeOfMessage(m), Raw: m.Events[0].Raw,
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
	for _, id := range slices.Sorted(maps.Keys(b.receipts)) {
		switch r := b.receipts[id]; {
		case !r.changed:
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
