package store

import (
	"cmp"
	"context"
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
		func() error { return t.loadDC09Receipts(ctx, b, changes) },
		func() (err error) {
			sessions, err = t.loadSessions(ctx, changes)
			return err
		},
	)
	if err != nil {
		return nil, err
	}
	if err := t.loadChangingPaths(ctx, b, changes, sessions); err != nil {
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
	t.alone = len(b.held) == len(nodes)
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

// loadDC09Receipts knows those messages by their having no key.
func (t *tx) loadDC09Receipts(ctx context.Context, b *batch, changes []record.Change) error {
	var keys db.DC09ReceiptsParams
	for i := range changes {
		if c := &changes[i]; c.Op == record.Deliver && c.Message != nil && c.Message.KeyID == 0 {
			keys.PathIds, keys.Sequences = append(keys.PathIds, c.Path), append(keys.Sequences, int32(c.Message.Sequence))
		}
	}
	b.dc09Receipts = make(map[dc09Key]*dc09Receipt, len(keys.PathIds))
	if len(keys.PathIds) == 0 {
		return nil
	}
	rows, err := t.q.DC09Receipts(ctx, keys)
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
		if s == nil || m == nil || !s.overtaken(m) {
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
	var first, next []*sender
	for _, s := range b.senders {
		switch {
		case !s.changed:
		case s.HasReceipt:
			next = append(next, s)
		default:
			first = append(first, s)
		}
	}
	slices.SortFunc(next, func(a, b *sender) int { return cmp.Compare(a.ID, b.ID) })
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
