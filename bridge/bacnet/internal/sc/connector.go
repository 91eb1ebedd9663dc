package sc

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

// connector is the hub connector (YY.5.2).
type connector struct {
	// failover is nil if there is no failover hub.
	primary, failover *target
	// session counts the connections made.
	session uint64
}

// A target is a hub to connect to.
type target struct {
	name string
	// uri is empty for the node's own hub function.
	uri  string
	conn *connection

	// The next attempt is due at due. If it fails, the one after waits for delay.
	due   time.Time
	delay time.Duration

	// unreachable is set when the latest attempt has failed.
	unreachable             bool
	cause                   error
	connected, disconnected time.Time
}

func newConnector(c Config) connector {
	k := connector{primary: &target{name: "primary", uri: c.Primary}}
	if c.Failover != "" || c.Primary != "" && c.Listen != "" {
		k.failover = &target{name: "failover", uri: c.Failover}
	}
	return k
}

func (t *target) up() bool { return t != nil && t.conn != nil && t.conn.state == connected }

func (t *target) problem() error {
	if t == nil || t.cause == nil {
		return nil
	}
	return fmt.Errorf("%s hub %s: %w", t.name, cmp.Or(t.uri, "(our own)"), t.cause)
}

func (k *connector) state() bacnetsc.HubState {
	switch {
	case k.primary.up():
		return bacnetsc.OnPrimary
	case k.failover.up():
		return bacnetsc.OnFailover
	}
	return bacnetsc.NoHub
}

// current returns the connection in use, or nil.
func (k *connector) current() *connection {
	switch k.state() {
	case bacnetsc.OnPrimary:
		return k.primary.conn
	case bacnetsc.OnFailover:
		return k.failover.conn
	}
	return nil
}

// problem says why no hub is connected.
func (k *connector) problem() error {
	primary, failover := k.primary.problem(), k.failover.problem()
	if primary != nil && failover != nil {
		return fmt.Errorf("%w; %w", primary, failover)
	}
	return errors.Join(primary, failover)
}

func (n *node) tickConnector() {
	k := &n.connector
	n.attempt(k.primary)
	// A primary that was lost is tried once more before the failover is.
	if k.failover != nil && k.primary.unreachable {
		n.attempt(k.failover)
	}
}

// attempt is YY.6.1.
func (n *node) attempt(t *target) {
	if t.conn != nil || n.now.Before(t.due) {
		return
	}
	t.due = n.now.Add(n.config.MinReconnect)
	c := &connection{uri: t.uri}
	c.ended = func(cause error) {
		t.conn, t.cause, t.unreachable = nil, cause, c.since.IsZero()
		if !t.unreachable {
			t.disconnected = n.now
			return
		}
		t.delay = min(max(2*t.delay, n.config.MinReconnect), n.config.MaxReconnect)
		t.due = n.now.Add(t.delay)
	}
	t.conn = c
	n.initiate(c)
}

func (n *node) joinHub(c *connection, hub bacnetsc.Node) {
	k := &n.connector
	n.establish(c, hub)
	t := k.primary
	if c != t.conn {
		t = k.failover
	} else if k.failover != nil && k.failover.conn != nil {
		n.disconnect(k.failover.conn, nil)
	}
	t.unreachable, t.cause, t.delay, t.connected = false, nil, 0, n.now
	k.session++
}
