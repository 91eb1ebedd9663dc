package node

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

type subscription struct {
	rtps.Service
	id      rtps.ObjectID
	deliver func(order rtps.Order, data []byte)
}

// Subscribe adds a subscription. An issue is acknowledged after deliver has returned.
func (n *Node) Subscribe(service rtps.Service, deliver func(order rtps.Order, data []byte)) {
	id := rtps.ObjectID(len(n.subscriptions)+1)<<8 | rtps.KindSubscription
	n.requests.write(&change{subject: subject{object: id}, parameters: service.Subscription(n.Order)})
	n.subscriptions = append(n.subscriptions, &subscription{service, id, deliver})
}

// Publishers returns where the applications are that publish for us and answer.
func (n *Node) Publishers(now time.Time) (list []netip.Addr) {
	for _, p := range n.peers {
		if p.answers(now) && p.publications() > 0 {
			list = append(list, p.address)
		}
	}
	return list
}

func (p *peer) publications() (count int) {
	for _, in := range p.inboxes {
		if !isDiscovery(in.Writer) {
			count++
		}
	}
	return count
}

// noteOffer takes the announcement of one of the peer's publications.
func (p *peer) noteOffer(_ time.Time, v rtps.Var, order rtps.Order) error {
	service, err := rtps.ServiceOf(order, v.Parameters)
	if err != nil || isDiscovery(v.Object) {
		return err
	}
	same := func(in *inbox) bool { return in.Writer == v.Object }
	if !v.Alive {
		p.inboxes = slices.DeleteFunc(p.inboxes, same)
		return nil
	}
	for _, sub := range p.node.subscriptions {
		switch {
		case service.Name != sub.Name || slices.ContainsFunc(p.inboxes, same):
		case service.Topic != sub.Topic:
			return mismatch(service.Topic, sub.Topic)
		case p.publications() == maxServices:
			return fmt.Errorf("it has more than %d publications of our topics", maxServices)
		default:
			route := rtps.Route{Reader: sub.id, Writer: v.Object}
			p.inboxes = append(p.inboxes, newInbox(route, sub.Reliable, rtps.MaxBits, func(_ time.Time, part rtps.Part) {
				if issue, ok := part.Submessage.(rtps.Issue); ok {
					sub.deliver(part.Order, issue.Data)
				}
			}))
		}
	}
	return nil
}
