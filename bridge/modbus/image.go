package modbus

import (
	"math"
	"math/bits"
	"strconv"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	wire "github.com/tocsin-arc/tocsin/internal/wire/modbus"
)

const (
	bitsPerSite  = 16
	sitesPerUnit = 1 << 16 / bitsPerSite
)

// The registers of a unit that follow its sites'.
const (
	aliveRegister = sitesPerUnit + iota
	slotsRegister
	newestHighRegister
	newestLowRegister
	// fifoRegister holds the count of the queue that follows it.
	fifoRegister
	registerCount = fifoRegister + 1 + wire.MaxFIFO
)

// The files of a unit.
const (
	eventsFile = 1
	sitesFile  = 2
)

// An entry is an event in the file. Its first registers are also its entry in the FIFO.
type entry [10]uint16

const (
	fifoEntrySize = 3
	fifoEntries   = wire.MaxFIFO / fifoEntrySize
	fileEntries   = wire.FileSize / len(entry{})

	// The registers of an entry.
	idLow, entrySlot, entryWhat, idHigh = 0, 1, 2, 3

	restoreFlag = 1 << 8
)

func entryOf(e alarm.Event, slot int) entry {
	what := uint16(bits.TrailingZeros16(uint16(e.Condition.Bit())))
	if e.Restore {
		what |= restoreFlag
	}
	seconds := e.Received.Unix()
	return entry{
		idLow: uint16(e.ID), entrySlot: uint16(slot), entryWhat: what, idHigh: uint16(e.ID >> 16),
		uint16(e.State.Active), number(e.Zone), number(e.Area), number(e.User), uint16(seconds >> 16), uint16(seconds),
	}
}

// number is 0 for no text, and all ones for text that is no decimal that fits.
func number(text string) uint16 {
	n, err := strconv.ParseUint(text, 10, 16)
	if err != nil && text != "" {
		return math.MaxUint16
	}
	return uint16(n)
}

// A unit is what one unit id shows.
type unit struct {
	sites  [sitesPerUnit]int64
	states [sitesPerUnit]alarm.SiteState
	// slots is one more than the highest in use.
	slots int
	// recent has the newest event last.
	recent []entry
	newest int64
}

// An image is what a server shows.
type image struct {
	started time.Time

	mu    sync.RWMutex
	units []*unit
	slots map[int64]int
}

func newImage() *image {
	return &image{started: time.Now(), units: []*unit{{}}, slots: map[int64]int{}}
}

func (m *image) show(sites []bridge.Site) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range sites {
		for len(m.units) <= s.Slot/sitesPerUnit {
			m.units = append(m.units, &unit{})
		}
		u, slot := m.units[s.Slot/sitesPerUnit], s.Slot%sitesPerUnit
		u.sites[slot], u.states[slot], u.slots = s.ID, s.State, max(u.slots, slot+1)
		m.slots[s.ID] = s.Slot
	}
}

// enter records an event, and unless it is only recalled shows its site's new state.
func (m *image) enter(e alarm.Event, recalled bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	place, known := m.slots[e.SiteID]
	if !known {
		return
	}
	u, slot := m.units[place/sitesPerUnit], place%sitesPerUnit
	if !recalled {
		u.states[slot] = e.State
	}
	if e.Condition != "" && bridge.Genuine(e) && e.ID > u.newest {
		u.recent = append(u.recent[max(len(u.recent)+1-fileEntries, 0):], entryOf(e, slot))
		u.newest = e.ID
	}
}

// The methods below need m.mu.

func (u *unit) discrete(address int) bool {
	return u.states[address/bitsPerSite].Active>>(address%bitsPerSite)&1 != 0
}

// coil is on while an alarm of its condition awaits acknowledgement.
func (u *unit) coil(address int) bool {
	return awaiting(u.states[address/bitsPerSite])>>(address%bitsPerSite)&1 != 0
}

func awaiting(s alarm.SiteState) alarm.ConditionSet {
	return s.Awaiting | s.Active&alarm.Unacknowledged.Bit()
}

func (m *image) register(u *unit, address int) uint16 {
	switch {
	case address < sitesPerUnit:
		return uint16(u.states[address].Active)
	case address == aliveRegister:
		return uint16(time.Since(m.started) / time.Second)
	case address == slotsRegister:
		return uint16(u.slots)
	case address == newestHighRegister:
		return uint16(u.newest >> 16)
	case address == newestLowRegister:
		return uint16(u.newest)
	}
	queue := u.queue()
	if address == fifoRegister {
		return uint16(len(queue))
	}
	if i := address - fifoRegister - 1; i < len(queue) {
		return queue[i]
	}
	return 0
}

// queue has the latest events, oldest first. Reading leaves them there (5.3.13),
// so any number of masters can follow it.
func (u *unit) queue() []uint16 {
	var queue []uint16
	for _, e := range u.recent[max(len(u.recent)-fifoEntries, 0):] {
		queue = append(queue, e[:fifoEntrySize]...)
	}
	return queue
}

// eventRegister counts from the newest event. An event that arrives between two
// reads then makes a master see one twice, where the other order would hide one.
func (u *unit) eventRegister(address int) uint16 {
	const size = len(entry{})
	if age := address / size; age < len(u.recent) {
		return u.recent[len(u.recent)-1-age][address%size]
	}
	return 0
}

func each[T bool | uint16](s wire.Span, at func(address int) T) []T {
	values := make([]T, s.Count)
	for i := range values {
		values[i] = at(s.First + i)
	}
	return values
}
