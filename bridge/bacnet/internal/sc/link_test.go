//go:build unix

package sc

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var siteCA = must(pki.NewCA("Site CA", time.Hour))

func issue(ca pki.Identity, r pki.Request) Credentials {
	r.Name, r.Validity = "node", time.Hour
	return Credentials{Identity: must(ca.Issue(r)), CAs: []*x509.Certificate{siteCA.Certificate}}
}

var valid = issue(siteCA, pki.Request{})

// serve runs a link until the test ends.
func serve(t testing.TB, c Config, receive func(datalink.Frame)) *Link {
	c = timers(c)
	c.ConnectWait = time.Minute
	link := New(c, slog.New(slog.DiscardHandler))
	var id datalink.Identity
	rand.Read(id.UUID[:])
	bridgetest.Serve(t, new(bridgetest.Host), func(ctx context.Context) error { return link.Run(ctx, id, receive) })
	return link
}

func deaf(datalink.Frame) {}

// settled waits for the outcome of the link's first attempt.
func settled(t testing.TB, link *Link) (status datalink.Status) {
	t.Helper()
	bridgetest.Eventually(t, "the link is up or down", func() bool {
		status = link.Status()
		return status.Session != 0 || status.Cause != nil
	})
	return status
}

func serveHub(t testing.TB, c Credentials) (hub *Link, uri string) {
	address := rig.FreeAddress(t)
	hub = serve(t, Config{Listen: address, Credentials: c}, deaf)
	settled(t, hub)
	return hub, "wss://" + address
}

func codeOf(err error) bacnet.ErrorCode {
	f, _ := errors.AsType[failure](err)
	return f.code
}

func refusedWith(t *testing.T, hub *Link) (code bacnet.ErrorCode) {
	t.Helper()
	bridgetest.Eventually(t, "the hub has noted the failure", func() bool {
		hub.with(func(n *node) {
			for _, r := range n.refusals.latest {
				code = codeOf(r.cause)
			}
		})
		return code != 0
	})
	return code
}

// YY.7.4
func TestExactlyFourChecksAreMadeOfACertificate(t *testing.T) {
	t.Parallel()
	// sign certifies a fresh key, with what change makes of the template.
	sign := func(ca pki.Identity, change func(*x509.Certificate)) pki.Identity {
		id := issue(siteCA, pki.Request{}).Identity
		template := *id.Certificate
		change(&template)
		id.Certificate = must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, &template, ca.Certificate, id.Key.Public(), ca.Key))))
		return id
	}
	odd, grandchild, revoking, strict := valid, valid, valid, valid
	odd.Identity = sign(siteCA, func(c *x509.Certificate) {
		c.ExtKeyUsage, c.DNSNames = []x509.ExtKeyUsage{x509.ExtKeyUsageEmailProtection}, []string{"other.example.com"}
	})
	intermediate := sign(siteCA, func(c *x509.Certificate) { c.IsCA, c.KeyUsage = true, x509.KeyUsageCertSign })
	grandchild.Identity = sign(intermediate, func(*x509.Certificate) {})
	foreign := issue(must(pki.NewCA("Site CA", time.Hour)), pki.Request{})
	expired, early := issue(siteCA, pki.Request{From: time.Now().Add(-2 * time.Hour)}), issue(siteCA, pki.Request{From: time.Now().Add(time.Hour)})
	revoked := issue(siteCA, pki.Request{})
	revoking.Revoked = []*x509.RevocationList{must(siteCA.Revoke(nil, revoked.Identity.Certificate))}
	strict.CheckHost = true

	for name, c := range map[string]struct {
		node, hub     Credentials
		atNode, atHub bacnet.ErrorCode
	}{
		"no name or usage is checked": {odd, odd, 0, 0},
		"unless that is asked for":    {strict, odd, bacnet.TLSServerAuthenticationFailed, bacnet.TLSServerCertificateError},
		"and then a name suffices":    {strict, issue(siteCA, pki.Request{Hosts: []string{"127.0.0.1"}}), 0, 0},
		"expired node":                {expired, valid, bacnet.TLSClientCertificateExpired, bacnet.TLSClientCertificateExpired},
		"node not yet valid":          {early, valid, bacnet.TLSClientCertificateExpired, bacnet.TLSClientCertificateExpired},
		"revoked node":                {revoked, revoking, bacnet.TLSClientCertificateError, bacnet.TLSClientCertificateRevoked},
		"node of another CA":          {foreign, valid, bacnet.TLSClientCertificateError, bacnet.TLSClientAuthenticationFailed},
		"node signed indirectly":      {grandchild, valid, bacnet.TLSClientCertificateError, bacnet.TLSClientAuthenticationFailed},
		"expired hub":                 {valid, expired, bacnet.TLSServerCertificateExpired, bacnet.TLSServerCertificateError},
		"revoked hub":                 {revoking, revoked, bacnet.TLSServerCertificateRevoked, bacnet.TLSServerCertificateError},
		"hub of another CA":           {valid, foreign, bacnet.TLSServerAuthenticationFailed, bacnet.TLSServerCertificateError},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			hub, uri := serveHub(t, c.hub)
			status := settled(t, serve(t, Config{Primary: uri, Credentials: c.node}, deaf))
			equal(t, fmt.Sprintf("the code of %v", status.Cause), codeOf(status.Cause), c.atNode)
			if c.atHub != 0 {
				equal(t, "the hub's code", refusedWith(t, hub), c.atHub)
			}
		})
	}
}

func dialRaw(ctx context.Context, uri, protocol string, config *tls.Config) (*websocket.Conn, error) {
	transport := &http.Transport{TLSClientConfig: config}
	defer transport.CloseIdleConnections()
	//nolint:bodyclose // Dial closes the body or makes it the WebSocket.
	conn, _, err := websocket.Dial(ctx, uri, &websocket.DialOptions{Subprotocols: []string{protocol}, HTTPClient: &http.Client{Transport: transport}})
	return conn, err
}

func TestHubRefuses(t *testing.T) {
	t.Parallel()
	old, anonymous := valid.client(""), valid.client("")
	old.MinVersion, old.MaxVersion = tls.VersionTLS12, tls.VersionTLS12
	anonymous.GetClientCertificate = nil
	for name, c := range map[string]struct {
		protocol string
		config   *tls.Config
		want     bacnet.ErrorCode
	}{
		"TLS 1.2":             {bacnetsc.HubProtocol, old, bacnet.TLSError},
		"no certificate":      {bacnetsc.HubProtocol, anonymous, bacnet.TLSClientAuthenticationFailed},
		"a direct connection": {bacnetsc.DirectProtocol, valid.client(""), bacnet.HTTPWebSocketHeaderError},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			hub, uri := serveHub(t, valid)
			if _, err := dialRaw(t.Context(), uri, c.protocol, c.config); err == nil {
				t.Error("the WebSocket opened")
			}
			equal(t, "the hub's code", refusedWith(t, hub), c.want)
		})
	}
}

// YY.7.5.1 and YY.7.5.5
func TestFailureNamesItsCause(t *testing.T) {
	t.Parallel()
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var status int
		if _, err := fmt.Sscanf(r.URL.Path, "/status/%d", &status); err == nil {
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(status)
			return
		}
		conn := must(websocket.Accept(w, r, &websocket.AcceptOptions{Subprotocols: []string{r.URL.Query().Get("speaks")}}))
		defer func() { _ = conn.CloseNow() }()
		if _, err := fmt.Sscanf(r.URL.Path, "/close/%d", &status); err == nil {
			_ = conn.Close(websocket.StatusCode(status), "")
		}
	}))
	server.TLS = valid.server()
	server.StartTLS()
	t.Cleanup(server.Close)
	at, speaks := "wss"+strings.TrimPrefix(server.URL, "https"), "?speaks="+bacnetsc.HubProtocol
	for uri, want := range map[string]bacnet.ErrorCode{
		"wss://" + rig.FreeAddress(t):        bacnet.TCPConnectionRefused,
		"ws" + strings.TrimPrefix(at, "wss"): bacnet.WebSocketSchemeNotSupported,
		at + "/status/200":                   bacnet.HTTPNoUpgrade,
		at + "/status/302":                   bacnet.HTTPResourceNotLocal,
		at + "/status/404":                   bacnet.HTTPUnexpectedResponseCode,
		at + "/status/503":                   bacnet.HTTPTemporaryUnavailable,
		at + "/chat":                         bacnet.HTTPWebSocketHeaderError,
		at + "/close/1001" + speaks:          bacnet.WebSocketEndpointLeaves,
		at + "/close/4000" + speaks:          bacnet.WebSocketError,
		at + "/drop" + speaks:                bacnet.WebSocketClosedAbnormally,
	} {
		cause := settled(t, serve(t, Config{Primary: uri, Credentials: valid}, deaf)).Cause
		equal(t, fmt.Sprintf("the code of %v", cause), codeOf(cause), want)
	}
	equal(t, "the code for an unknown name", codeOf(dialFailure(&net.OpError{Err: &net.DNSError{IsNotFound: true}}, connectingTCP)), bacnet.DNSNameResolutionFailed)
	equal(t, "the code for silence", codeOf(dialFailure(context.DeadlineExceeded, connectingTCP)), bacnet.TCPConnectTimeout)
}

// A rawNode is a node that does only what the test does with it.
type rawNode struct {
	*websocket.Conn
	vmac bacnetsc.VMAC
}

func joinRaw(t testing.TB, uri string, n int) rawNode {
	conn, err := dialRaw(t.Context(), uri, bacnetsc.HubProtocol, valid.client(""))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.CloseNow() })
	r := rawNode{conn, bacnetsc.VMAC{2, 4: byte(n >> 8), 5: byte(n)}}
	self := bacnetsc.Node{VMAC: r.vmac, UUID: [16]byte{byte(n >> 8), byte(n)}, Limits: ownLimits}
	r.send(bacnetsc.Message{Function: bacnetsc.ConnectRequest, Payload: self.Encode()})
	if _, accept, err := conn.Read(t.Context()); err != nil || bacnetsc.Function(accept[0]) != bacnetsc.ConnectAccept {
		t.Fatalf("the answer to Connect-Request is %x: %v", accept, err)
	}
	return r
}

// send leaves a failure for the next read to show.
func (r rawNode) send(m bacnetsc.Message) {
	_ = r.Write(context.Background(), websocket.MessageBinary, m.Encode())
}

func (r rawNode) npdu(to bacnetsc.VMAC, size int) {
	r.send(bacnetsc.Message{Function: bacnetsc.EncapsulatedNPDU, Destination: to, Payload: make([]byte, size)})
}

// YY.7.5.3
func TestLongMessageIsDiscardedAndTextClosesTheConnection(t *testing.T) {
	t.Parallel()
	_, uri := serveHub(t, valid)
	node := joinRaw(t, uri, 1)
	node.send(bacnetsc.Message{Function: bacnetsc.HeartbeatRequest, ID: 1, Payload: make([]byte, 100_000)})
	node.send(bacnetsc.Message{Function: bacnetsc.HeartbeatRequest, ID: 2})
	_, answer, _ := node.Read(t.Context())
	equal(t, "the answer", string(answer), string(bacnettest.Hex("0b000002")))

	_ = node.Write(t.Context(), websocket.MessageText, []byte("hello"))
	_, _, err := node.Read(t.Context())
	equal(t, "the close status", websocket.CloseStatus(err), websocket.StatusUnsupportedData)
}

// stall sends to a node that reads nothing until the hub's queue for it is full.
func stall(hub *Link, from, stalled rawNode) {
	for full := false; !full; {
		for range 200 {
			from.npdu(stalled.vmac, bacnet.MaxNPDU)
		}
		hub.with(func(n *node) {
			c := n.hub[stalled.vmac]
			if full = c == nil; !full {
				s := c.socket.(*webSocket)
				s.update(func() { full = s.queued > maxQueued-2*bacnet.MaxNPDU })
			}
		})
	}
}

func TestStalledNodeHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	hub, uri := serveHub(t, valid)
	a, b, stalled := joinRaw(t, uri, 1), joinRaw(t, uri, 2), joinRaw(t, uri, 3)
	stall(hub, a, stalled)
	for size := 1; size <= 50; size++ {
		a.npdu(bacnetsc.Broadcast, size)
		_, message, err := b.Read(t.Context())
		if err != nil || len(message) != bacnetsc.MaxHeader+size {
			t.Fatalf("broadcast %d came as %x: %v", size, message, err)
		}
	}
}

func TestDirectConnectionOnRealSockets(t *testing.T) {
	t.Parallel()
	address := rig.FreeAddress(t)
	var heard atomic.Int32
	hub := serve(t, Config{Listen: address, DirectListen: address, DirectURIs: URIsOf(address), Credentials: valid}, func(datalink.Frame) { heard.Add(1) })
	mac := settled(t, hub).MAC
	link := serve(t, Config{Primary: "wss://" + address, DirectInitiate: true, Credentials: valid}, deaf)
	settled(t, link)
	link.Send(mac, []byte{1, 0})
	bridgetest.Eventually(t, "there is a direct connection", func() (done bool) {
		link.with(func(n *node) { done = len(n.direct) == 1 })
		return done
	})
	link.Send(mac, []byte{1, 0})
	bridgetest.Eventually(t, "both NPDUs have come", func() bool { return heard.Load() == 2 })
}

// BenchmarkHub has 500 nodes pass messages round a ring, with one message each under
// way. The nodes' own TLS is in the figure too. In the second case a further node
// reads nothing, and its queue is kept full.
func BenchmarkHub(b *testing.B) {
	const count = 500
	for _, name := range []string{"500 nodes", "500 nodes and one stalled"} {
		b.Run(name, func(b *testing.B) {
			hub, uri := serveHub(b, valid)
			nodes := make([]rawNode, count)
			for i := range nodes {
				nodes[i] = joinRaw(b, uri, i+1)
			}
			var stalled rawNode
			if strings.HasSuffix(name, "stalled") {
				stalled = joinRaw(b, uri, count+1)
				stall(hub, nodes[0], stalled)
			}
			ctx, done := context.WithCancel(b.Context())
			var forwarded atomic.Int64
			var all sync.WaitGroup
			b.ResetTimer()
			for i, node := range nodes {
				all.Go(func() {
					for ctx.Err() == nil {
						node.npdu(nodes[(i+1)%count].vmac, 100)
						if i == 0 && stalled.Conn != nil {
							node.npdu(stalled.vmac, 100)
						}
						if _, _, err := node.Read(ctx); err != nil && ctx.Err() == nil {
							b.Error(err)
						}
						if b.Failed() || forwarded.Add(1) == int64(b.N) {
							done()
						}
					}
				})
			}
			<-ctx.Done()
			b.StopTimer()
			all.Wait()
			done()
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "messages/s")
		})
	}
}
