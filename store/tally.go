package store

import (
	"encoding/binary"
	"math/bits"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// A tally counts, for each bit of a ConditionSet, what keeps it set. With
// counts, a change at a site costs the same however many zones it has.
type tally [16]int32

func (t *tally) add(c alarm.Condition, n int32) { t[bits.TrailingZeros16(uint16(c.Bit()))] += n }

func (t *tally) set() (s alarm.ConditionSet) {
	for i, n := range t {
		if n > 0 {
			s |= 1 << i
		}
	}
	return s
}

// tallies are a site's active points and its new alarms.
type tallies struct{ points, alarms tally }

func (t *tallies) state() alarm.SiteState {
	state := alarm.SiteState{Active: t.points.set(), Awaiting: t.alarms.set()}
	if state.Awaiting != 0 {
		state.Active |= alarm.Unacknowledged.Bit()
	}
	return state
}

func (t *tallies) appendTo(b []byte) []byte {
	for _, counts := range [...]*tally{&t.points, &t.alarms} {
		for _, n := range counts {
			b = binary.BigEndian.AppendUint32(b, uint32(n))
		}
	}
	return b
}

// parseTallies takes what is missing as zero.
func parseTallies(b []byte) (t tallies) {
	for _, counts := range [...]*tally{&t.points, &t.alarms} {
		for i := 0; i < len(counts) && len(b) >= 4; i++ {
			counts[i], b = int32(binary.BigEndian.Uint32(b)), b[4:]
		}
	}
	return t
}

// A siteTally is a site in a ledger.
type siteTally struct {
	tallies
	testUntil time.Time
	// found is what the database has, if it is stored.
	found  tallies
	stored bool
}
