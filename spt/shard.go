package spt

import (
	"slices"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/internal/agenda"
	"github.com/tocsin-arc/tocsin/internal/transmitter"
)

// maxNotices is how far Notify may fall behind before the shard stops reading.
const maxNotices = 1 << 14

// A shard is one worker of a fleet: some clients, and the sockets and timer that
// they share, under one lock.
type shard struct {
	mu        sync.Mutex
	workspace *transmitter.Workspace
	options   *transmitter.Options // the latest client's
	sockets   map[socketKey]*socket
	stats     Stats
	closed    bool

	timers agenda.Agenda[*timed]
	clock  clock

	// outgoing has the sockets with packets to write, and bytes their data.
	outgoing []*socket
	bytes    []byte

	notices []Notice
	// noticed is signalled when notices fill or empty, and on closing.
	noticed sync.Cond
	running sync.WaitGroup
}

func newShard() *shard {
	s := &shard{workspace: transmitter.NewWorkspace(), sockets: map[socketKey]*socket{}}
	s.noticed.L = &s.mu
	s.clock.start(s.tick)
	s.running.Go(s.giveNotices)
	return s
}

func (s *shard) add(c *Client, config *Config, paths []transmitter.PathConfig) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return ErrClosed
	}
	s.options = config.options(s.options)
	if c.machine, err = transmitter.New(s.options, c.deviceID, time.Now().Add(config.StartAfter), paths...); err != nil {
		return err
	}
	if c.file != nil {
		if err := c.file.resume(c, config, paths); err != nil {
			return err
		}
	}
	for i := range c.links {
		l := &c.links[i]
		socket, err := s.socket(socketKey{local: l.route.local, path: l.path})
		if err != nil {
			for j := range i {
				c.links[j].detach()
			}
			return err
		}
		l.attach(socket)
	}
	s.stats.Paths += len(c.links)
	s.stats.Queued += c.queued()
	s.schedule(c)
	s.flush()
	return nil
}

func (s *shard) remove(c *Client) {
	if c.closed() {
		return
	}
	s.timers.Remove((*timed)(c))
	for i := range c.links {
		c.links[i].detach()
		status := c.machine.Status(i)
		if status.Connected {
			s.stats.Connected--
		}
		if status.Down {
			s.stats.Down--
		}
	}
	s.stats.Paths -= len(c.links)
	s.stats.Queued -= c.queued()
	for _, w := range c.waiters {
		w.done <- ErrClosed
	}
	c.waiters = nil
	c.file.close()
}

func (s *shard) close() {
	s.mu.Lock()
	s.closed = true
	s.clock.stop()
	for _, c := range slices.Backward(slices.Collect(s.timers.All())) {
		s.remove((*Client)(c))
	}
	s.noticed.Broadcast()
	s.mu.Unlock()
	s.running.Wait()
}

// settle carries out what a call into a client's state machine put out. The
// datagrams wait for flush.
func (s *shard) settle(c *Client, now time.Time) {
	w := s.workspace
	for i := range w.Happenings {
		s.happened(c, now, &w.Happenings[i])
	}
	for i := range c.links {
		c.links[i].expect(c.machine.Handle(i))
	}
	for _, d := range w.Datagrams {
		// A set-up uses up the secret, so it must not run on a master set that a
		// restart would forget. Its retries try the disk again.
		if c.file.holdsBack(d.Path) && !s.save(c, now) {
			continue
		}
		c.links[d.Path].send(d.Receiver, d.Data)
	}
	w.Reset()
	s.schedule(c)
}

func (s *shard) happened(c *Client, now time.Time, h *transmitter.Happening) {
	switch h.Kind {
	case transmitter.Commissioned:
		c.file.commissioned(h.Path, h.Master)
	case transmitter.Connected:
		s.stats.Connected++
		s.stats.Sessions++
	case transmitter.Disconnected:
		s.stats.Connected--
	case transmitter.Down:
		s.stats.Down++
	case transmitter.Up:
		s.stats.Down--
	case transmitter.Delivered:
		s.stats.Delivered++
	case transmitter.Refused:
		s.stats.Refused++
	}
	if h.Event != nil {
		s.stats.Queued--
		s.save(c, now)
	}
	c.wake(now, h)
	if c.notify != nil && h.Ticket == 0 {
		s.post(c.notice(now, h))
	}
}

func (s *shard) save(c *Client, now time.Time) bool {
	err := c.save()
	if err != nil && c.notify != nil {
		s.post(Notice{Kind: NotSaved, Client: c, Time: now, reason: err.Error()})
	}
	return err == nil
}

// flush writes the waiting packets and sets the clock. It ends every spell under
// the lock that settled a client.
func (s *shard) flush() {
	for _, socket := range s.outgoing {
		// A datagram that the system refuses is lost like any other, and repeated.
		if socket.conn.Write(socket.packets) != nil {
			s.stats.WriteErrors++
		}
		socket.packets = socket.packets[:0]
	}
	s.outgoing, s.bytes = s.outgoing[:0], s.bytes[:0]
	if _, due, ok := s.timers.First(); ok {
		s.clock.wakeBy(due)
	}
}

func (s *shard) post(n Notice) {
	if s.notices = append(s.notices, n); len(s.notices) == 1 {
		s.noticed.Broadcast()
	}
}

// giveNotices calls Notify outside the lock, so that it can use its client.
func (s *shard) giveNotices() {
	var batch []Notice
	for {
		s.mu.Lock()
		for len(s.notices) == 0 && !s.closed {
			s.noticed.Wait()
		}
		batch, s.notices = s.notices, batch[:0]
		s.noticed.Broadcast()
		s.mu.Unlock()
		if len(batch) == 0 {
			return
		}
		for i := range batch {
			batch[i].Client.notify(batch[i])
		}
		clear(batch)
	}
}
