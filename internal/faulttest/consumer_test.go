//go:build linux

package faulttest

import (
	"bufio"
	"net"
	"regexp"
	"strconv"
	"sync"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/rig"
)

// A consumer is automation software that the centre's Sur-Gard output dials. It
// shares no code with that output.
type consumer struct {
	address string
	// took, if set, is told of each new event.
	took func(account string, number int)

	mu sync.Mutex
	// next has the number of the event that each account should send next.
	next map[string]int
	// again counts events that came before, as they may when the output moves.
	again int
	// gaps has the lines that skipped an event.
	gaps []string
}

func newConsumer(t testing.TB) *consumer { return newConsumerAt(t, "127.0.0.1:0", nil) }

func newConsumerAt(t testing.TB, address string, took func(account string, number int)) *consumer {
	listener, err := net.Listen("tcp", address)
	rig.Must(t, err)
	t.Cleanup(func() { listener.Close() })
	c := &consumer{address: listener.Addr().String(), took: took, next: map[string]int{}}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go c.serve(conn)
		}
	}()
	return c
}

func (c *consumer) serve(conn net.Conn) {
	const end, ack = 0x14, 0x06
	defer conn.Close()
	for lines := bufio.NewReader(conn); ; {
		line, err := lines.ReadString(end)
		if err != nil {
			return
		}
		c.take(line)
		_, _ = conn.Write([]byte{ack})
	}
}

var burglary = regexp.MustCompile(`^5\d{3} 18(\w{4})([ER])130(\d\d)(\d{3})`)

func (c *consumer) take(line string) {
	fields := burglary.FindStringSubmatch(line)
	if fields == nil {
		return // a heartbeat, or a fault that the receiver found
	}
	area, _ := strconv.Atoi(fields[3])
	zone, _ := strconv.Atoi(fields[4])
	account, number := fields[1], rig.Number(area, zone, fields[2] == "R")

	c.mu.Lock()
	defer c.mu.Unlock()
	if number < c.next[account] {
		c.again++
		return
	}
	if number > c.next[account] {
		c.gaps = append(c.gaps, fields[0])
	}
	if c.next[account] = number + 1; c.took != nil {
		c.took(account, number)
	}
}

// lacks returns how many of an account's first events have yet to come.
func (c *consumer) lacks(account string, events int) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return max(0, events-c.next[account])
}
