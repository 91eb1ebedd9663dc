package store

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// A roster is some transmitters' paths in service, read under the log's lock to
// be changed in memory and written back together. Its rules do no I/O.
type roster struct {
	paths   map[int64]*path
	ordered []*path
	// emit appends an event to the log and returns its ID.
	emit func(alarm.Event) int64
	open func(path int64, sealed []byte) keyring

	// outages began in this transaction. recoveries end those that began before
	// it, by path name.
	outages    []db.CopyOutagesParams
	ongoing    map[pathRef]int
	recoveries map[alarm.PathName]*db.EndOutagesParams
}

type transmitter struct {
	db.TransmitterIdentitiesRow
	paths []*path
}

type path struct {
	db.Path
	owner *transmitter
	// ring is nil until it is needed.
	ring *keyring
	// changed is set if the row must be written, and revised if nodes must read it
	// again. It is affected if that is for something other than a change of its own.
	changed, revised, affected bool
	// A brief path works, and has only its session's columns and no owner.
	brief bool
}

func (p *path) name() alarm.PathName      { return alarm.PathName(p.Name) }
func (p *path) is(s alarm.PathState) bool { return p.State == string(s) }
func (p *path) revise()                   { p.changed, p.revised = true, true }

func (r *roster) keyring(p *path) *keyring {
	if p.ring == nil {
		p.ring = new(r.open(p.ID, p.Keys))
	}
	return p.ring
}

// loadRoster needs all the paths in service of each transmitter among rows.
func (t *tx) loadRoster(ctx context.Context, rows []db.Path) (*roster, error) {
	r := &roster{
		paths: make(map[int64]*path, len(rows)), ordered: make([]*path, len(rows)), emit: t.append, open: t.store.openKeyring,
		ongoing: map[pathRef]int{}, recoveries: map[alarm.PathName]*db.EndOutagesParams{},
	}
	if len(rows) == 0 {
		return r, nil
	}
	identities, err := t.q.TransmitterIdentities(ctx, convert(rows, func(p db.Path) int64 { return p.TransmitterID }))
	if err != nil {
		return nil, err
	}
	owners := make(map[int64]*transmitter, len(identities))
	for _, row := range identities {
		owners[row.ID] = &transmitter{TransmitterIdentitiesRow: row}
	}
	for i := range rows {
		r.ordered[i] = &path{Path: rows[i], owner: owners[rows[i].TransmitterID]}
	}
	slices.SortFunc(r.ordered, func(a, b *path) int { return cmp.Compare(a.ID, b.ID) })
	for _, p := range r.ordered {
		r.paths[p.ID] = p
		p.owner.paths = append(p.owner.paths, p)
	}
	return r, nil
}

// addBrief adds those of the sessions whose paths work and are not there yet.
func (r *roster) addBrief(sessions []db.SessionsRow) {
	slices.SortFunc(sessions, func(a, b db.SessionsRow) int { return cmp.Compare(a.ID, b.ID) })
	paths := make([]path, len(sessions))
	for i, s := range sessions {
		if s.Working && r.paths[s.ID] == nil {
			p := &paths[i]
			p.ID, p.Keys, p.NodeID, p.Epoch, p.brief = s.ID, s.Keys, s.NodeID, s.Epoch, true
			p.Heard, p.ClaimedAt, p.Address, p.Revision = s.Heard, s.ClaimedAt, s.Address, s.Revision
			r.paths[p.ID], r.ordered = p, append(r.ordered, p)
		}
	}
}

// saveRoster returns the last revision that it gave to a path which was revised
// and not affected.
func (t *tx) saveRoster(ctx context.Context, r *roster) (int64, error) {
	var rows, sessions []*db.Path
	for _, p := range r.ordered {
		if p.revised && !p.affected {
			p.Revision = t.nextRevision()
		}
		if !p.changed {
			continue
		}
		if t.sealKeyring(p); p.brief {
			sessions = append(sessions, &p.Path)
		} else {
			rows = append(rows, &p.Path)
		}
	}
	own := t.head.LastRevision
	for _, p := range r.ordered {
		if p.affected {
			p.Revision = t.nextRevision()
		}
	}
	err := cmp.Or(
		unlessEmpty(ctx, len(rows), t.later.SavePaths, pathColumns(rows)),
		unlessEmpty(ctx, len(sessions), t.later.SetSessions, sessionColumns(sessions)),
	)
	for _, ends := range r.recoveries {
		err = cmp.Or(err, t.later.EndOutages(ctx, *ends))
	}
	if err != nil {
		return 0, err
	}
	if len(r.outages) > 0 {
		if _, err := t.q.CopyOutages(ctx, r.outages); err != nil {
			return 0, err
		}
	}
	return own, nil
}

// sealKeyring brings the row's sealed keys, and the columns that describe them, up to date.
func (t *tx) sealKeyring(p *path) {
	k := p.ring
	if k == nil {
		return
	}
	p.Keys = t.store.keys.seal(forPathKeys, p.ID, k.marshal())
	p.CandidateHandle, p.MasterHandle, p.DeviceID = 0, 0, nil
	p.SessionID, p.SessionCipher, p.SessionHash, p.SessionIssued = 0, 0, 0, nil
	if k.candidate != nil {
		p.CandidateHandle = int64(k.candidate.Handle)
	}
	if k.master != nil {
		p.MasterHandle, p.DeviceID = int64(k.master.Handle), k.master.DeviceID[:]
	}
	if s := k.session; s != nil {
		p.SessionID, p.SessionCipher, p.SessionHash = s.ID, int16(s.Cipher), int16(s.Hash)
		p.SessionIssued = timeOrNil(plausibleTime(s.Issued, time.Time{}))
	}
}

// beginOutage takes a ref without a name for the loss of all paths.
func (r *roster) beginOutage(ref pathRef, at time.Time) {
	r.ongoing[ref] = len(r.outages)
	r.outages = append(r.outages, db.CopyOutagesParams{TransmitterID: ref.transmitter, Path: string(ref.name), Began: at})
}

func (r *roster) endOutage(ref pathRef, at time.Time) {
	if i, ok := r.ongoing[ref]; ok {
		r.outages[i].Ended = new(later(at, r.outages[i].Began))
		delete(r.ongoing, ref)
		return
	}
	ends := r.recoveries[ref.name]
	if ends == nil {
		ends = &db.EndOutagesParams{Path: string(ref.name)}
		r.recoveries[ref.name] = ends
	}
	ends.TransmitterIds, ends.Times = append(ends.TransmitterIds, ref.transmitter), append(ends.Times, at)
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
