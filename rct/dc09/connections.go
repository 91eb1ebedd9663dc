package dc09

import (
	"container/list"
	"sync"
)

// connections bounds the open connections. A newcomer always gets in, since it may
// bring an alarm: the connection that is least likely to bring one makes room.
type connections struct {
	limit  int
	writer writer

	mu sync.Mutex
	// Each list has *connection, the longest silent first. Strangers have brought no
	// accepted frame, and the accounts of the superseded have moved to other connections.
	strangers, superseded, working list.List
	latest                         map[int64]*connection
	shedCount                      uint64
}

func newConnections(limit int) *connections {
	return &connections{limit: limit, latest: map[int64]*connection{}}
}

func (cs *connections) len() int { return cs.strangers.Len() + cs.superseded.Len() + cs.working.Len() }

// add returns the connection that it closed to make room, if any.
func (cs *connections) add(c *connection) (closed *connection) {
	if open, _ := cs.counts(); open >= cs.limit {
		closed = cs.shed()
	}
	cs.mu.Lock()
	defer cs.mu.Unlock()
	c.class, c.member = &cs.strangers, cs.strangers.PushBack(c)
	return closed
}

// shed closes the least useful connection and returns it.
func (cs *connections) shed() *connection {
	cs.mu.Lock()
	class := &cs.strangers
	if cs.superseded.Len() >= class.Len() {
		class = &cs.superseded
	}
	if class.Len() == 0 {
		class = &cs.working
	}
	if class.Len() == 0 {
		cs.mu.Unlock()
		return nil
	}
	c := class.Front().Value.(*connection)
	cs.shedCount++
	cs.mu.Unlock()
	cs.remove(c)
	c.close()
	return c
}

// heard notes that c is a path's latest connection.
func (cs *connections) heard(c *connection, path int64) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if c.class == nil {
		return
	}
	if before := cs.latest[path]; before != nil && before != c {
		if delete(before.paths, path); len(before.paths) == 0 {
			move(before, &cs.superseded)
		}
	}
	if c.paths == nil {
		c.paths = map[int64]struct{}{}
	}
	cs.latest[path], c.paths[path] = c, struct{}{}
	move(c, &cs.working)
}

func move(c *connection, to *list.List) {
	if c.class == to {
		to.MoveToBack(c.member)
		return
	}
	c.class.Remove(c.member)
	c.class, c.member = to, to.PushBack(c)
}

func (cs *connections) remove(c *connection) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if c.class == nil {
		return
	}
	c.class.Remove(c.member)
	for path := range c.paths {
		delete(cs.latest, path)
	}
	c.class, c.member, c.paths = nil, nil, nil
}

func (cs *connections) each(do func(*connection)) {
	var all []*connection
	cs.mu.Lock()
	for _, class := range []*list.List{&cs.strangers, &cs.superseded, &cs.working} {
		for e := class.Front(); e != nil; e = e.Next() {
			all = append(all, e.Value.(*connection))
		}
	}
	cs.mu.Unlock()
	for _, c := range all {
		do(c)
	}
}

func (cs *connections) counts() (open int, shed uint64) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	return cs.len(), cs.shedCount
}
