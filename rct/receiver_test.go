package rct

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A pipe is a socket in memory.
type pipe struct {
	in, out chan []byte
	closed  chan struct{}
}

func (p *pipe) Read(batch []udp.Packet) (int, error) {
	select {
	case datagram := <-p.in:
		batch[0] = udp.Packet{Data: append(batch[0].Data[:0], datagram...), Remote: premises}
		return 1, nil
	case <-p.closed:
		return 0, net.ErrClosed
	}
}

func (p *pipe) ReadNow([]udp.Packet) (int, error) { return 0, nil }

func (p *pipe) Write(batch []udp.Packet) error {
	for _, packet := range batch {
		p.out <- slices.Clone(packet.Data)
	}
	return nil
}

func (p *pipe) Addr() netip.AddrPort { return netip.AddrPort{} }
func (p *pipe) Close() error         { close(p.closed); return nil }

// A slowStore holds each commit until it is let through.
type slowStore struct {
	*twinNode
	gate chan struct{}
}

func (s *slowStore) Commit(ctx context.Context, changes []record.Change) (record.Receipt, error) {
	s.mu.Lock()
	gate := s.gate
	s.mu.Unlock()
	if gate != nil {
		select {
		case <-gate:
		case <-ctx.Done():
			return record.Receipt{}, ctx.Err()
		}
	}
	return s.twinNode.Commit(ctx, changes)
}

func (s *slowStore) hold() (release func()) {
	gate := make(chan struct{})
	s.set(func() { s.gate = gate })
	return func() { close(gate) }
}

// A bench is a running Receiver and one transmitter.
type bench struct {
	*Receiver
	t        *testing.T
	store    *slowStore
	puppet   *puppet
	exchange func(datagram []byte) []byte
	pipe     *pipe
	stop     func()
}

func newBench(t *testing.T, listen func(Store) (*Receiver, error)) *bench {
	b := &bench{t: t, store: &slowStore{twinNode: newTwin().join()}}
	b.Receiver = must(listen(b.store))
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := b.Run(ctx); err != nil {
			t.Error(err)
		}
	}()
	b.stop = func() { cancel(); <-done }
	t.Cleanup(b.stop)

	secret := record.Secret{Handle: 7, Key: []byte(rand.Text() + "012345"), Expires: time.Now().Add(time.Hour)}
	b.store.edit(1, func(p *record.Path) { p.Category, p.Secret = must(alarm.ParseCategory("SP6")), &secret })
	if err := b.Sync(ctx); err != nil {
		t.Fatal(err)
	}
	b.puppet = newPuppet(1, secret)
	return b
}

var quiet = Config{Logger: slog.New(slog.DiscardHandler)}

// newPipeBench needs a synctest bubble.
func newPipeBench(t *testing.T) *bench {
	p := &pipe{in: make(chan []byte), out: make(chan []byte, 16), closed: make(chan struct{})}
	b := newBench(t, func(s Store) (*Receiver, error) { return start(t.Context(), must(quiet.policy()), s, p) })
	b.pipe = p
	b.exchange = func(datagram []byte) []byte {
		p.in <- datagram
		return b.taken()
	}
	b.connect()
	return b
}

func (b *bench) taken() []byte {
	synctest.Wait()
	select {
	case datagram := <-b.pipe.out:
		return datagram
	default:
		return nil
	}
}

func (b *bench) make(message string) []byte {
	m := (&scene{puppet: b.puppet}).message(step{words: strings.Fields("send " + message)})
	return b.puppet.seal(b.puppet.frame(m), b.puppet.ownID)
}

func (b *bench) expect(reply []byte, want string) {
	b.t.Helper()
	got := "nothing"
	if f, hash, ok := b.puppet.open(reply); ok {
		b.puppet.take(f, hash)
		got = describe(f, hash)
	}
	if !strings.HasPrefix(got, want) {
		b.t.Fatalf("got %s, want %s", got, want)
	}
}

func (b *bench) ask(messages ...string) {
	b.t.Helper()
	for _, m := range messages {
		b.expect(b.exchange(b.make(m)), "ack")
	}
}

func (b *bench) connect() {
	b.t.Helper()
	b.ask("version", "handle", "own-id", "receiver-id", "master-cipher", "master-key")
	b.puppet.useMaster()
	b.ask("version", "cipher", "key", "hash", "supervision 10s")
}

func (b *bench) expectLog(want ...string) {
	b.t.Helper()
	if got := b.store.codes(0); !slices.Equal(got, want) {
		b.t.Fatalf("the log has %v, want %v", got, want)
	}
}

func TestOverUDP(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		t.Run(address, func(t *testing.T) {
			config := quiet
			config.Address = address
			b := newBench(t, func(s Store) (*Receiver, error) { return Listen(t.Context(), config, s) })
			conn := must(net.Dial("udp", b.Addr().String()))
			defer conn.Close()
			b.exchange = func(datagram []byte) []byte {
				must(conn.Write(datagram))
				_ = conn.SetReadDeadline(time.Now().Add(time.Minute))
				reply := make([]byte, ts50136.MaxDatagram)
				return reply[:must(conn.Read(reply))]
			}
			b.connect()
			must(conn.Write(make([]byte, ts50136.MaxDatagram+ts50136.SizeStep)))
			b.ask("poll", "event FA01", "61"+strings.Repeat("00", ts50136.MaxData))
			b.expectLog("FA")
			if status, ok := b.Status(1); !ok || status.From.String() != conn.LocalAddr().String() {
				t.Errorf("status %+v, want one from %v", status, conn.LocalAddr())
			}
			if s := b.Stats(); s.Polls != 1 || s.Events != 1 || s.Held != 1 || s.Dropped["wrong_size"] != 1 {
				t.Errorf("stats %+v", s)
			}
		})
	}
}

func TestSaysWhenItCannotStore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newPipeBench(t)
		b.store.set(func() { b.store.down = true })
		time.Sleep(time.Second)
		if err := b.Ready(); !errors.Is(err, errDown) {
			t.Fatalf("Ready() = %v", err)
		}
		time.Sleep(8 * time.Second)
		b.ask("poll")
		time.Sleep(2 * time.Second)
		poll := b.make("poll")
		b.expect(b.exchange(poll), "nothing")

		time.Sleep(time.Hour)
		b.store.set(func() { b.store.down = false })
		time.Sleep(15 * time.Second)
		if err := b.Ready(); err != nil {
			t.Fatal(err)
		}
		b.expect(b.exchange(poll), "ack")
		b.expectLog()
		time.Sleep(20 * time.Second)
		b.expectLog("path_fault")
	})
}

func TestAHangingCommitCountsAsFailing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newPipeBench(t)
		release := b.store.hold()
		b.expect(b.exchange(b.make("event FA01")), "nothing")
		time.Sleep(3 * time.Second)
		if err := b.Ready(); !errors.Is(err, errStuck) {
			t.Fatalf("Ready() = %v", err)
		}
		time.Sleep(time.Minute)
		release()
		time.Sleep(time.Second)
		b.expect(b.taken(), "ack")
		b.expectLog("FA")
	})
}

func TestStopsOnlyAfterAcknowledging(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newPipeBench(t)
		release := b.store.hold()
		b.expect(b.exchange(b.make("event FA01")), "nothing")
		time.AfterFunc(time.Second, release)
		b.stop()
		b.expect(b.taken(), "ack")
		if !b.store.left || b.Ready() == nil {
			t.Errorf("left %v, ready %v", b.store.left, b.Ready())
		}
	})
}

func TestStopsEvenIfTheStoreHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newPipeBench(t)
		b.store.hold()
		b.expect(b.exchange(b.make("event FA01")), "nothing")
		b.stop()
		b.expect(b.taken(), "nothing")
		b.expectLog()
	})
}

func TestCommitsInGroups(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newPipeBench(t)
		b.store.edit(2, func(p *record.Path) {
			p.Category, p.Protocol, p.Account, p.DC09 = must(alarm.ParseCategory("SP6")), alarm.DC09, "12ab", &record.DC09{TestIsPoll: true}
		})
		time.Sleep(time.Second) // a heartbeat tells of it
		path, settings, ok := b.Account("12Ab")
		if !ok || !settings.TestIsPoll || !b.Heard(path, premises) {
			t.Fatalf("account: %v, %+v, %v", path, settings, ok)
		}
		synctest.Wait()

		release, before := b.store.hold(), b.store.commits
		answers := make(chan bool, 2*queueLimit[events])
		for i := range queueLimit[events] + 5 {
			m := &record.Message{Events: []alarm.Event{{Code: "BA"}}, Sequence: uint16(i)}
			b.Deliver(path, premises, m, func(stored bool) { answers <- stored })
		}
		for range 5 {
			if <-answers {
				t.Fatal("stored before the commit")
			}
		}
		release()
		for range queueLimit[events] {
			if !<-answers {
				t.Fatal("a queued message was not stored")
			}
		}
		if commits := b.store.commits - before; commits > queueLimit[events]/maxBatch+1 {
			t.Errorf("%d commits", commits)
		}
	})
}

func TestMetrics(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newPipeBench(t)
		b.ask("poll", "poll")
		b.exchange(make([]byte, ts50136.MinDatagram))
		registry := prometheus.NewPedanticRegistry()
		registry.MustRegister(b.Collector())
		got := map[string]float64{}
		for _, family := range must(registry.Gather()) {
			for _, m := range family.GetMetric() {
				name := family.GetName()
				for _, label := range m.GetLabel() {
					name += " " + label.GetValue()
				}
				got[name] = m.GetCounter().GetValue() + m.GetGauge().GetValue()
			}
		}
		for name, want := range map[string]float64{"tocsin_ready": 1, "tocsin_polls_total": 2, "tocsin_datagrams_dropped_total unknown_handle": 1} {
			if got[name] != want {
				t.Errorf("%s = %v, want %v", name, got[name], want)
			}
		}
	})
}

func TestBadConfigSaysHowToMendIt(t *testing.T) {
	for want, config := range map[string]Config{
		`unknown cipher "des": use aes-256, aes-128 or none`: {Ciphers: []string{"des"}},
		`unknown hash "md5": use sha-256 or ripemd-256`:      {Hashes: []string{"SHA256", "md5"}},
		"accept aes-256 or aes-128 beside none":              {Ciphers: []string{"none"}},
		"give 1 to 60000":                                    {KeyPackets: 65536},
		"give 1s to 168h":                                    {KeyAge: 200 * time.Hour},
	} {
		if err := config.Validate(); err == nil || !strings.HasSuffix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
