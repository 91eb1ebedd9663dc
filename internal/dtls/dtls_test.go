package dtls

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	pion "github.com/pion/dtls/v2"
	"github.com/pion/dtls/v2/pkg/crypto/prf"
	"github.com/pion/dtls/v2/pkg/protocol"
	"github.com/pion/dtls/v2/pkg/protocol/handshake"
	"github.com/pion/dtls/v2/pkg/protocol/recordlayer"
	"pgregory.net/rapid"

	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/udp"
)

var roomy = Limits{Peers: 10, PerSource: 10, PerSecond: 10, Datagrams: 200, Handshake: time.Minute, Session: time.Minute}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func anyone([]*x509.Certificate) error { return nil }

func identity(t testing.TB) pki.Identity {
	id, err := pki.SelfSigned(pki.Request{Name: "test", Validity: time.Hour})
	check(t, err)
	return id
}

// serve returns a socket connected to a new listener, and the outcome of the
// listener's handshake: a master key, or nil.
func serve(t *testing.T, limits Limits) (net.Conn, <-chan []byte) {
	l, err := Listen("127.0.0.1:0", limits)
	check(t, err)
	own, keys := Certificates{ECDSA: identity(t).TLS()}, make(chan []byte, 10)
	var serving sync.WaitGroup
	serving.Go(func() {
		l.Serve(t.Context(), func(ctx context.Context, p *Peer) {
			conn, err := p.Handshake(ctx, own, anyone)
			if err != nil {
				keys <- nil
				return
			}
			defer conn.Close()
			key, _ := conn.MasterKey(32)
			keys <- key
			_, _ = conn.Read(make([]byte, 1))
		})
	})
	t.Cleanup(serving.Wait)
	socket, err := net.Dial("udp", l.Addr().String())
	check(t, err)
	t.Cleanup(func() { socket.Close() })
	return socket, keys
}

// lossy drops the nth datagram that it writes, or if n is negative that it reads.
// It keeps the first written.
type lossy struct {
	net.Conn
	drop, turn, read int
	first            []byte
}

func (c *lossy) Read(b []byte) (int, error) {
	if c.read--; c.read == c.drop {
		_, _ = c.Conn.Read(b)
	}
	return c.Conn.Read(b)
}

func (c *lossy) Write(b []byte) (int, error) {
	if c.turn++; c.turn == 1 {
		c.first = bytes.Clone(b)
	}
	if c.turn == c.drop {
		return len(b), nil
	}
	return c.Conn.Write(b)
}

func TestHandshakeOutlastsALostFlightAndOffersOnlyCBC(t *testing.T) {
	t.Parallel()
	var runs sync.WaitGroup
	for drop := -3; drop <= 3; drop++ {
		run := func(t *testing.T) {
			socket, keys := serve(t, roomy)
			link := &lossy{Conn: socket, drop: drop}
			conn, err := Client(t.Context(), link, identity(t).TLS(), anyone)
			check(t, err)
			defer conn.Close()
			if key, err := conn.MasterKey(32); err != nil || !bytes.Equal(key, <-keys) {
				t.Errorf("the two sides have different keys: %v", err)
			}
			// 0xC00A and 0xC014 are the ECDHE suites with AES_256_CBC_SHA.
			if offered := firstMessage(link.first).(*handshake.MessageClientHello).CipherSuiteIDs; !slices.Equal(offered, []uint16{0xC00A, 0xC014}) {
				t.Errorf("the client offers %04X", offered)
			}
		}
		runs.Go(func() { t.Run(fmt.Sprint(drop), run) })
	}
	runs.Wait()
}

func TestClientWithoutACertificateIsRefused(t *testing.T) {
	t.Parallel()
	socket, keys := serve(t, roomy)
	_, err := pion.ClientWithContext(t.Context(), socket, &pion.Config{CipherSuites: suites, InsecureSkipVerify: true})
	if err == nil || <-keys != nil {
		t.Error("the handshake succeeded")
	}
}

func record(epoch uint16, kind protocol.ContentType, content []byte) []byte {
	h := recordlayer.Header{ContentType: kind, ContentLen: uint16(len(content)), Version: protocol.Version1_2, Epoch: epoch}
	b, _ := h.Marshal()
	return append(b, content...)
}

func fragment(kind handshake.Type, body []byte, from, to int) []byte {
	h := handshake.Header{Type: kind, Length: uint32(len(body)), FragmentOffset: uint32(from), FragmentLength: uint32(to - from)}
	b, _ := h.Marshal()
	return record(0, protocol.ContentTypeHandshake, append(b, body[from:to]...))
}

func helloBody() []byte {
	body, _ := (&handshake.MessageClientHello{
		Version: protocol.Version1_2, CipherSuiteIDs: []uint16{0xC00A}, CompressionMethods: []*protocol.CompressionMethod{{}},
	}).Marshal()
	return body
}

func hello() []byte { return fragment(handshake.TypeClientHello, helloBody(), 0, len(helloBody())) }

func TestStalledHandshakeEnds(t *testing.T) {
	t.Parallel()
	limits := roomy
	limits.Handshake = 50 * time.Millisecond
	socket, keys := serve(t, limits)
	_, err := socket.Write(fragment(handshake.TypeClientHello, helloBody(), 0, 10))
	check(t, err)
	select {
	case <-keys:
	case <-time.After(30 * time.Second):
		t.Error("the handshake goes on")
	}
}

func TestPeersAreLimited(t *testing.T) {
	taken := func(limits Limits, datagram []byte, from ...string) (n int) {
		l, err := Listen("127.0.0.1:0", limits)
		check(t, err)
		defer l.Close()
		l.rate.SetLimit(1e-9) // so that a slow test earns no more
		for _, address := range from {
			if _, isNew := l.peer(udp.Packet{Data: datagram, Remote: netip.MustParseAddrPort(address)}); isNew {
				n++
			}
		}
		for _, p := range l.peers {
			l.forget(p)
		}
		if len(l.sources) != 0 {
			t.Errorf("sources are left over: %v", l.sources)
		}
		return n
	}
	three := []string{"192.0.2.1:1", "192.0.2.2:1", "192.0.2.3:1"}
	for name, tc := range map[string]struct{ got, want int }{
		"no limit reached": {taken(roomy, hello(), three...), 3},
		"not a hello":      {taken(roomy, []byte("junk"), three...), 0},
		"in all":           {taken(Limits{Peers: 2, PerSource: 9, PerSecond: 9}, hello(), three...), 2},
		"per second":       {taken(Limits{Peers: 9, PerSource: 9, PerSecond: 2}, hello(), three...), 2},
		"per source":       {taken(Limits{Peers: 9, PerSource: 1, PerSecond: 9}, hello(), "192.0.2.1:1", "192.0.2.1:2", "[2001:db8::1]:1", "[2001:db8::2]:1"), 2},
	} {
		if tc.got != tc.want {
			t.Errorf("%s: took %d peers, not %d", name, tc.got, tc.want)
		}
	}
}

func screened(s *screen, datagrams ...[]byte) (passed [][]byte) {
	for _, d := range datagrams {
		s.take(d)
		for record := s.next(); record != nil; record = s.next() {
			passed = append(passed, record)
		}
	}
	return passed
}

func TestScreenJoinsFragmentsInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		body := helloBody()
		var fragments [][]byte
		for from, to := 0, 0; from < len(body); from = to {
			to = rapid.IntRange(from+1, len(body)).Draw(t, "end")
			fragments = append(fragments, fragment(handshake.TypeClientHello, body, from, to))
		}
		if passed := screened(new(screen), rapid.Permutation(fragments).Draw(t, "order")...); len(passed) != 1 || !bytes.Equal(passed[0], hello()) {
			t.Fatalf("passed %x", passed)
		}
	})
}

func TestScreenStopsARecordThatIsAllPadding(t *testing.T) {
	random, secret := make([]byte, 32), make([]byte, 48)
	s := &screen{serverRandom: random}
	_, err := fmt.Fprintf(s, "CLIENT_RANDOM %x %x\n", random, secret)
	check(t, err)
	keys, err := prf.GenerateEncryptionKeys(secret, random, random, sha1.Size, 32, 16, sha256.New)
	check(t, err)
	block, err := aes.NewCipher(keys.ClientWriteKey)
	check(t, err)
	content := append(make([]byte, 16), bytes.Repeat([]byte{31}, 32)...)
	cipher.NewCBCEncrypter(block, content[:16]).CryptBlocks(content[16:], content[16:])
	if passed := screened(s, record(1, protocol.ContentTypeHandshake, content)); passed != nil {
		t.Errorf("passed %x", passed)
	}
}

// The library must be able to parse whatever passes without a panic.
func FuzzScreen(f *testing.F) {
	f.Add(hello(), hello()[:40])
	f.Add(fragment(handshake.TypeClientHello, helloBody(), 0, 10), fragment(handshake.TypeClientHello, helloBody(), 10, len(helloBody())))
	f.Add(fragment(handshake.TypeCertificate, []byte{0, 0, 1, 0}, 0, 4), record(0, protocol.ContentTypeAlert, []byte{2}))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		_, _ = startsHandshake(first), offersOnlyRSA(first)
		for _, record := range screened(new(screen), first, second) {
			r := recordlayer.RecordLayer{}
			if !isPlainHandshake(record) {
				_ = r.Unmarshal(record)
				continue
			}
			h := handshake.Handshake{KeyExchangeAlgorithm: pion.CipherSuiteKeyExchangeAlgorithmEcdhe}
			check(t, h.Unmarshal(record[recordlayer.HeaderSize:]))
		}
	})
}
