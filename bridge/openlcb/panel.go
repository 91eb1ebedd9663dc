package openlcb

import (
	"encoding/binary"
	"iter"
	"slices"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	wire "github.com/tocsin-arc/tocsin/internal/wire/openlcb"
)

// The last two bytes of an event ID are its row times 64, plus its column. Panels
// are configured with these numbers, so they can never change.
const (
	columns = 64
	// A condition is on at twice its bit number, off at the next column, and
	// acknowledged at acknowledgeColumn plus its bit number.
	acknowledgeColumn = 32
	// anySite is the last row, which sums up the others. Those are sites, by slot.
	anySite = 1<<16/columns - 1
)

var conditions = alarm.Conditions()

func stateEvent(id wire.NodeID, row, bit int, on bool) wire.EventID {
	column := 2 * bit
	if !on {
		column++
	}
	return id.Event(uint16(row*columns + column))
}

func acknowledgeEvent(id wire.NodeID, row, bit int) wire.EventID {
	return id.Event(uint16(row*columns + acknowledgeColumn + bit))
}

// acknowledgeable includes Unacknowledged, which stands for every alarm.
func acknowledgeable(c alarm.Condition) bool { return c.Alarming() || c == alarm.Unacknowledged }

// A row is one site's lamps. What is still to be sent is kept as sets of
// conditions, so no storm and no outage can make it grow.
type row struct {
	slot  int
	site  int64
	state alarm.SiteState
	// due are the conditions to report, and onsets those of them that began since their last report.
	due, onsets alarm.ConditionSet
	// identify and restate are left for the sweep, which yields to what is due.
	identify, restate bool
	// advertised is set once the network has been told of all the row's events.
	advertised bool
}

// awaiting returns what an acknowledgement of c would acknowledge now.
func (r *row) awaiting(c alarm.Condition) alarm.ConditionSet {
	switch {
	case c != alarm.Unacknowledged:
		return r.state.Awaiting & c.Bit()
	case r.state.Awaiting == 0 && r.state.Active.Has(c):
		// The output's filter hides which alarms they are.
		return ^alarm.ConditionSet(0)
	}
	return r.state.Awaiting
}

// A panel is the state of an output's sites, as events to produce and consume.
type panel struct {
	id       wire.NodeID
	consumes bool

	rows  [anySite + 1]*row
	slots map[int64]int
	// unplaced is set if a site's slot is past the last row.
	unplaced bool
	// active and waiting count the sites that have each bit.
	active, waiting [16]int

	// lit has every condition that was ever on, and so may still be on at a node
	// that missed its end. It outlives a restart.
	lit     [anySite + 1]alarm.ConditionSet
	unsaved bool

	// queue has each row with something due, once. The sweep goes on from cursor.
	queue  []*row
	cursor int
}

func newPanel(id wire.NodeID, consumes bool) *panel {
	p := &panel{id: id, consumes: consumes, slots: map[int64]int{}}
	p.rows[anySite] = &row{slot: anySite}
	return p
}

func (p *panel) show(s bridge.Site) {
	if s.Slot >= anySite {
		p.unplaced = true
		return
	}
	if p.rows[s.Slot] == nil {
		p.rows[s.Slot], p.slots[s.ID] = &row{slot: s.Slot, site: s.ID, identify: true}, s.Slot
	}
	p.update(p.rows[s.Slot], s.State, 0)
}

func (p *panel) enter(e alarm.Event) {
	slot, known := p.slots[e.SiteID]
	if !known {
		return
	}
	// An alarm is reported even if it changes nothing, so that a second zone
	// starts a sounder that was silenced at the panel.
	var raised alarm.ConditionSet
	if e.Condition.Alarming() && !e.Restore && bridge.Genuine(e) {
		raised = e.Condition.Bit() | e.State.Active&alarm.Unacknowledged.Bit()
	}
	p.update(p.rows[slot], e.State, raised)
}

func (p *panel) update(r *row, state alarm.SiteState, raised alarm.ConditionSet) {
	sum := alarm.SiteState{
		Active:   recount(&p.active, r.state.Active, state.Active),
		Awaiting: recount(&p.waiting, r.state.Awaiting, state.Awaiting),
	}
	p.set(r, state, raised)
	p.set(p.rows[anySite], sum, raised)
}

// recount replaces one site's share of the counts, and returns the bits that any site has.
func recount(counts *[16]int, before, after alarm.ConditionSet) (sum alarm.ConditionSet) {
	for bit := range counts {
		if counts[bit] += int(after>>bit&1) - int(before>>bit&1); counts[bit] > 0 {
			sum |= 1 << bit
		}
	}
	return sum
}

func (p *panel) set(r *row, state alarm.SiteState, raised alarm.ConditionSet) {
	changed := (r.state.Active ^ state.Active) | raised
	if r.due == 0 && changed != 0 {
		p.queue = append(p.queue, r)
	}
	r.due |= changed
	r.onsets |= state.Active&^r.state.Active | raised
	r.state = state
	if r.onsets&^p.lit[r.slot] != 0 {
		p.lit[r.slot], p.unsaved = p.lit[r.slot]|r.onsets, true
	}
}

// memory returns two bytes for each row.
func (p *panel) memory() []byte {
	b, _ := binary.Append(nil, binary.BigEndian, p.lit[:])
	return b
}

func (p *panel) remember(memory []byte) {
	for slot := range min(len(memory)/2, len(p.lit)) {
		p.lit[slot] |= alarm.ConditionSet(binary.BigEndian.Uint16(memory[2*slot:]))
	}
}

func (p *panel) all() iter.Seq[*row] {
	return func(yield func(*row) bool) {
		for _, r := range &p.rows {
			if r != nil && !yield(r) {
				return
			}
		}
	}
}

// introduce starts afresh, for a network that knows nothing of us.
func (p *panel) introduce() {
	p.cursor = 0
	for r := range p.all() {
		r.advertised, r.identify, r.restate = false, true, true
	}
}

func (p *panel) identifyAll() {
	for r := range p.all() {
		r.identify = true
	}
}

func (p *panel) restateAll() {
	for r := range p.all() {
		r.restate = true
	}
}

// next returns the messages of one row, or none if nothing is left to send.
func (p *panel) next() []wire.Message {
	if len(p.queue) > 0 {
		r := p.queue[0]
		p.queue = slices.Delete(p.queue, 0, 1)
		return p.report(r, r.due)
	}
	// The cursor goes round, so that requests which keep coming starve no row.
	for range len(p.rows) {
		r := p.rows[p.cursor]
		p.cursor = (p.cursor + 1) % len(p.rows)
		if r == nil {
			continue
		}
		var messages []wire.Message
		if r.identify {
			messages, r.identify, r.advertised = p.identities(r), false, true
		}
		if r.restate {
			messages = append(messages, p.report(r, p.lit[r.slot])...)
		}
		if len(messages) > 0 {
			return messages
		}
	}
	return nil
}

func (p *panel) report(r *row, which alarm.ConditionSet) (messages []wire.Message) {
	produce := func(bit int, on bool) {
		// An event must be advertised before it is reported (Event Transport, 6),
		// and an alarm cannot wait for the sweep.
		if !r.advertised {
			messages = append(messages, p.producer(r, bit, on))
		}
		messages = append(messages, wire.Message{MTI: wire.EventReport, Data: stateEvent(p.id, r.slot, bit, on).Bytes()})
	}
	for bit, c := range conditions {
		if !which.Has(c) {
			continue
		}
		// What came and went unreported is still shown to a panel that latches.
		if r.onsets.Has(c) && !r.state.Active.Has(c) {
			produce(bit, true)
		}
		produce(bit, r.state.Active.Has(c))
	}
	if which == p.lit[r.slot] {
		r.restate = false
	}
	r.due, r.onsets = 0, 0
	return messages
}

func (p *panel) identities(r *row) (messages []wire.Message) {
	for bit, c := range conditions {
		messages = append(messages, p.producer(r, bit, true), p.producer(r, bit, false))
		if p.consumes && acknowledgeable(c) {
			messages = append(messages, p.consumer(r, bit))
		}
	}
	return messages
}

func (p *panel) producer(r *row, bit int, on bool) wire.Message {
	m := wire.Message{MTI: wire.ProducerInvalid, Data: stateEvent(p.id, r.slot, bit, on).Bytes()}
	if r.state.Active.Has(conditions[bit]) == on {
		m.MTI = wire.ProducerValid
	}
	return m
}

// consumer is valid while things stand as they would after the event.
func (p *panel) consumer(r *row, bit int) wire.Message {
	m := wire.Message{MTI: wire.ConsumerInvalid, Data: acknowledgeEvent(p.id, r.slot, bit).Bytes()}
	if r.awaiting(conditions[bit]) == 0 {
		m.MTI = wire.ConsumerValid
	}
	return m
}

// locate returns no row for an event that is not in the panel.
func (p *panel) locate(e wire.EventID) (r *row, column int) {
	owner, suffix := e.Split()
	if owner != p.id {
		return nil, 0
	}
	return p.rows[suffix/columns], int(suffix % columns)
}

func (p *panel) identifyProducer(e wire.EventID) (wire.Message, bool) {
	r, column := p.locate(e)
	if r == nil || column/2 >= len(conditions) {
		return wire.Message{}, false
	}
	return p.producer(r, column/2, column%2 == 0), true
}

// consumed returns no row for an event that acknowledges nothing.
func (p *panel) consumed(e wire.EventID) (r *row, bit int) {
	r, column := p.locate(e)
	if bit = column - acknowledgeColumn; !p.consumes || bit < 0 || bit >= len(conditions) || !acknowledgeable(conditions[bit]) {
		return nil, 0
	}
	return r, bit
}

func (p *panel) identifyConsumer(e wire.EventID) (wire.Message, bool) {
	r, bit := p.consumed(e)
	if r == nil {
		return wire.Message{}, false
	}
	return p.consumer(r, bit), true
}

// siteAlarms are some of one site's alarms.
type siteAlarms struct {
	slot       int
	site       int64
	conditions alarm.ConditionSet
}

// acknowledged returns the alarms that the event acknowledges.
func (p *panel) acknowledged(e wire.EventID) (alarms []siteAlarms) {
	target, bit := p.consumed(e)
	if target == nil {
		return nil
	}
	for r := range p.all() {
		if r.slot == anySite || r != target && target.slot != anySite {
			continue
		}
		if waiting := r.awaiting(conditions[bit]); waiting != 0 {
			alarms = append(alarms, siteAlarms{r.slot, r.site, waiting})
		}
	}
	return alarms
}
