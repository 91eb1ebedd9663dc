package rct

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
)

// A twin is the store in memory, as package record describes it.
type twin struct {
	mu       sync.Mutex
	paths    map[int64]*record.Path
	latest   map[int64]*record.Message
	revision int64
	log      []alarm.Event
	results  []record.CommandResult
	hitches  []record.Hitch
	commits  int
	nodes    int64
	live     []int64
	// down fails every call. With forgetful, a commit is made but reported as failed.
	down, forgetful bool
}

var (
	errDown    = errors.New("connection refused")
	receiverID = [16]byte{0xA0, 0xA1, 0xA2}
)

func newTwin() *twin {
	return &twin{paths: map[int64]*record.Path{}, latest: map[int64]*record.Message{}}
}

// edit changes a path as the API would.
func (t *twin) edit(id int64, change func(*record.Path)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.paths[id] == nil {
		t.paths[id] = &record.Path{ID: id, TransmitterID: id, Name: alarm.Primary, Protocol: alarm.TS50136, State: alarm.PathPending}
	}
	change(t.paths[id])
	t.revision++
	t.paths[id].Revision = t.revision
}

func (t *twin) set(change func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	change()
}

// codes returns the log from an index on, with "-" before each restore.
func (t *twin) codes(from int) (codes []string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, e := range t.log[from:] {
		code := cmp.Or(e.Code, string(e.Format))
		if e.Restore {
			code = "-" + code
		}
		if e.RepeatOf != 0 {
			code += "(repeat)"
		}
		codes = append(codes, code)
	}
	return codes
}

type twinNode struct {
	*twin
	id      int64
	adopted map[int64]time.Duration
	fenced  bool
	left    bool
}

func (t *twin) join() *twinNode {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.nodes++
	t.live = append(t.live, t.nodes)
	return &twinNode{twin: t, id: t.nodes, adopted: map[int64]time.Duration{}}
}

func (n *twinNode) adopt(dead *twinNode, gone time.Duration) {
	n.set(func() {
		for id := range dead.adopted {
			n.adopted[id] = gone
		}
		n.adopted[dead.id], dead.fenced = gone, true
		n.live = slices.DeleteFunc(n.live, func(id int64) bool { return id == dead.id })
	})
}

func (n *twinNode) DeviceID() [16]byte       { return receiverID }
func (n *twinNode) Changed() <-chan struct{} { return nil }

func (n *twinNode) Leave(context.Context) error {
	n.set(func() { n.left = true })
	return nil
}

func (n *twinNode) Beat(_ context.Context, hitches []record.Hitch) (record.Lease, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.down {
		return record.Lease{}, errDown
	}
	if n.fenced {
		n.nodes++
		n.id, n.adopted, n.fenced = n.nodes, map[int64]time.Duration{}, false
		n.live = append(n.live, n.id)
	}
	n.hitches = append(n.hitches, hitches...)
	return record.Lease{Node: n.id, Adopted: maps.Clone(n.adopted), Live: slices.Clone(n.live), Revision: n.revision}, nil
}

func (n *twinNode) Paths(_ context.Context, after int64, limit int) ([]record.Path, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.down {
		return nil, errDown
	}
	var paths []record.Path
	for _, p := range n.paths {
		if p.Revision > after {
			paths = append(paths, *p)
		}
	}
	slices.SortFunc(paths, func(a, b record.Path) int { return cmp.Compare(a.Revision, b.Revision) })
	return paths[:min(limit, len(paths))], nil
}

func (n *twinNode) Commit(_ context.Context, changes []record.Change) (record.Receipt, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.down {
		return record.Receipt{}, errDown
	}
	if n.fenced {
		return record.Receipt{}, record.ErrFenced
	}
	n.commits++
	receipt := record.Receipt{From: n.revision}
	for _, c := range changes {
		p, outcome := n.paths[c.Path], record.Refused
		if session := p.Session; !p.Retired {
			outcome = n.apply(p, c)
			if outcome == record.Applied && (c.Op != record.Deliver || p.Session != session) {
				n.revision++
				p.Revision = n.revision
			}
		}
		receipt.Outcomes = append(receipt.Outcomes, outcome)
	}
	receipt.To = n.revision
	if n.forgetful {
		n.forgetful = false
		return record.Receipt{}, errDown
	}
	return receipt, nil
}

func (n *twinNode) apply(p *record.Path, c record.Change) record.Outcome {
	_, adopted := n.adopted[p.Node]
	holds := c.Epoch == p.Epoch && (adopted || p.Node == n.id)
	finding := func(code string, restore bool) {
		n.log = append(n.log, alarm.Event{TransmitterID: p.ID, Code: code, Restore: restore, Received: c.Time})
	}
	switch {
	case c.Op == record.Contact:
	case c.Op == record.Identify && !n.inUse(p, c.Master):
	case c.Op == record.Commission && p.Secret != nil && p.Secret.Handle == c.Handle:
		p.Candidate = c.Master
	case c.Op == record.Offer:
		p.Offered = new(*c.Key)
	case c.Op == record.Push && holds:
		p.Pushed = new(*c.Key)
	case c.Op == record.Claim && record.NodeOf(c.Epoch) == n.id && (c.Key == nil || confirm(p, c.Key.ID)):
		if c.Key != nil {
			p.Session = new(*p.Session)
			p.Session.Hash = c.Key.Hash
		}
		if p.State == alarm.PathFailed {
			finding(alarm.CodePathFault, true)
		}
		if p.Substituted {
			finding(alarm.CodeSubstitution, true)
		}
		p.Node, p.Epoch, p.State, p.Substituted, p.Heard = n.id, c.Epoch, alarm.PathOK, false, c.Time
	case c.Op == record.Establish && holds:
		p.Interval, p.Pull = c.Interval, c.Pull
		if p.Candidate != nil && p.Candidate.Handle == p.Session.Handle {
			p.Master, p.Candidate, p.Secret = p.Candidate, nil, nil
		}
	case c.Op == record.Deliver && (p.DC09 != nil || confirm(p, c.Message.KeyID)):
		return n.deliver(p, c.Message)
	case c.Op == record.Checkpoint && holds:
		p.Heard = c.Time
	case c.Op == record.Fail && holds:
		if p.State == alarm.PathOK {
			p.State = alarm.PathFailed
			finding(alarm.CodePathFault, false)
		}
	case c.Op == record.Substitute:
		if !p.Substituted {
			p.Substituted = true
			finding(alarm.CodeSubstitution, false)
		}
	case c.Op == record.Complete:
		p.Commands = slices.DeleteFunc(slices.Clone(p.Commands), func(o record.Command) bool { return o.ID == c.Result.ID })
		n.results = append(n.results, *c.Result)
	default:
		return record.Refused
	}
	return record.Applied
}

func (t *twin) inUse(p *record.Path, m *record.Master) bool {
	for _, other := range t.paths {
		if other.TransmitterID != p.TransmitterID && other.Master != nil && other.Master.DeviceID == m.DeviceID {
			return true
		}
	}
	return false
}

func confirm(p *record.Path, id int64) bool {
	switch {
	case p.Session != nil && p.Session.ID == id:
	case p.Pushed != nil && p.Pushed.ID == id:
		p.Session, p.Pushed = p.Pushed, nil
	case p.Offered != nil && p.Offered.ID == id:
		p.Session, p.Pushed, p.Offered = p.Offered, nil, nil
	default:
		return false
	}
	return true
}

func (t *twin) deliver(p *record.Path, m *record.Message) record.Outcome {
	last := t.latest[p.ID]
	if last != nil && p.DC09 == nil && last.KeyID == m.KeyID && last.Ordinal >= m.Ordinal {
		return record.Duplicate
	}
	for _, e := range m.Events {
		e.TransmitterID = p.ID
		if last != nil && last.KeyID != m.KeyID && last.Digest == m.Digest && m.Digest != [16]byte{} {
			e.RepeatOf = 1
		}
		t.log = append(t.log, e)
	}
	t.latest[p.ID] = m
	return record.Applied
}
