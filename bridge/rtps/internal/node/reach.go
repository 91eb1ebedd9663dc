package node

import (
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// firstPort keeps a locator from naming a well-known service.
const firstPort = 1024

// A Reach is the hosts that a node hears and sends to. Whatever a datagram
// claims, nothing goes to any other.
type Reach struct{ networks, interfaces []netip.Prefix }

// NewReach takes the networks that the user allows, and this machine's
// addresses with the lengths of their networks. A member always reaches its
// manager's host. A manager for which nothing is allowed reaches the networks of
// the interfaces that it is bound to.
func NewReach(allowed, interfaces []netip.Prefix, local, manager netip.Addr) Reach {
	r := Reach{slices.Clone(allowed), interfaces}
	if manager.IsValid() {
		r.networks = append(r.networks, netip.PrefixFrom(manager, 32))
	}
	for _, own := range interfaces {
		switch {
		case manager.IsValid():
			if r.isOwn(manager) {
				r.networks = append(r.networks, netip.PrefixFrom(own.Addr(), 32))
			}
		case len(allowed) == 0 && (local.IsUnspecified() || own.Contains(local)):
			r.networks = append(r.networks, own)
		}
	}
	return r
}

func (r Reach) isOwn(a netip.Addr) bool {
	return a.IsLoopback() || slices.ContainsFunc(r.interfaces, func(own netip.Prefix) bool { return own.Addr() == a })
}

func (r Reach) sameHost(a, b netip.Addr) bool { return a == b || r.isOwn(a) && r.isOwn(b) }

func (r Reach) allows(a netip.Addr) bool {
	contains := func(p netip.Prefix) bool { return p.Contains(a) }
	broadcasts := func(p netip.Prefix) bool {
		return p.Contains(a) && p.Bits() < 31 && ^rtps.Number(a)<<p.Bits() == 0
	}
	return a.Is4() && !a.IsUnspecified() && !a.IsMulticast() && slices.ContainsFunc(r.networks, contains) &&
		!slices.ContainsFunc(r.networks, broadcasts) && !slices.ContainsFunc(r.interfaces, broadcasts)
}

// choose returns the one address to use of those that a manager gives for an
// application. Loopback means the manager's own host (14.2.1.3), and never ours.
func (r Reach) choose(manager netip.Addr, addresses []netip.Addr) (netip.Addr, error) {
	absolute := slices.DeleteFunc(slices.Clone(addresses), netip.Addr.IsLoopback)
	if len(absolute) == 0 || slices.Contains(addresses, manager) {
		return manager, nil
	}
	if i := slices.IndexFunc(absolute, r.allows); i >= 0 {
		return absolute[i], nil
	}
	return netip.Addr{}, fmt.Errorf("it is at %v, which is not allowed", absolute)
}

func checkPorts(ports ...uint32) error {
	for _, port := range ports {
		if port < firstPort || port > math.MaxUint16 {
			return fmt.Errorf("it gives port %d, which is not from %d to %d", port, firstPort, math.MaxUint16)
		}
	}
	return nil
}
