package store

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
)

// A working path's new session is written by a statement of its own.
func TestAFleetReplacesItsSessions(t *testing.T) {
	c := newCentre(t)
	primary, alternative := c.dual()
	lines := []*line{c.single(), c.single(), c.single(), alternative, primary}
	c.apply(primary.fail())
	c.logged()
	c.exec("CREATE TABLE before AS SELECT * FROM paths")

	addresses := []string{"192.0.2.1:1", "[2001:db8::1]:5136", "192.0.2.33:65535", "192.0.2.4:4", "192.0.2.5:5"}
	var offers, claims []record.Change
	for i, l := range slices.Backward(lines) {
		l.key = l.newKey()
		l.key.Secret, l.key.Cipher, l.key.Hash = randomBytes(16+16*(i%2)), uint8(1+i%2), uint8(i%2)
		claim := l.claim()
		claim.From = netip.MustParseAddrPort(addresses[i])
		offers, claims = append(offers, l.change(record.Change{Op: record.Offer, Key: l.key})), append(claims, claim)
	}
	c.apply(offers...)
	for range 2 { // as when the outcome was lost
		c.apply(claims...)
	}

	for i, l := range lines {
		p := l.record()
		if !sameKey(p.Session, l.key) || p.Offered != nil || p.Epoch != l.epoch || p.State != alarm.PathOK || p.SteppedUp {
			t.Errorf("path %d: %+v", i, p)
		}
		const shown = `SELECT count(*) FROM paths p JOIN before b USING (id)
			WHERE id = $1 AND p.address = $2 AND p.session_id = $3 AND p.session_cipher = $4 AND p.session_hash = $5
				AND p.session_issued = $6 AND p.heard = p.claimed_at AND p.heard > b.heard AND p.revision > b.revision
				AND (p.master_handle, p.device_id, p.in_service_at, p.interval_ms) = (b.master_handle, b.device_id, b.in_service_at, b.interval_ms)`
		same(t, "rows that show the session", c.count(shown, l.id, addresses[i], l.key.ID, l.key.Cipher, l.key.Hash, l.key.Issued), 1)
	}
	c.expectLog("-path_fault")
}
