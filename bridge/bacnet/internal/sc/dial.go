package sc

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/coder/websocket"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

// ParseURI checks the URI of a hub or a node, and makes one of a bare host and port.
func ParseURI(text string) (string, error) {
	if !strings.Contains(text, "://") {
		text = "wss://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.User != nil || strings.Contains(text, " ") {
		return "", errors.New("it must be a URI such as wss://hub.example.com:4443, with no user name")
	}
	if u.Scheme != "wss" {
		return "", fail(bacnet.WebSocketSchemeNotSupported, "BACnet/SC takes only wss URIs, not %.10s", u.Scheme)
	}
	return text, nil
}

// URIsOf returns the URI of a listening address, if the address tells what it is.
func URIsOf(listen string) []string {
	host, port, err := net.SplitHostPort(listen)
	if err != nil || host == "" || port == "0" || net.ParseIP(host).IsUnspecified() {
		return nil
	}
	return []string{"wss://" + listen}
}

func (r *run) dial(c *connection) {
	protocol := bacnetsc.HubProtocol
	if c.direct {
		protocol = bacnetsc.DirectProtocol
	}
	conn, far, err := r.open(c.uri, protocol)
	if err != nil {
		r.with(func(n *node) { n.lost(c, err) })
		return
	}
	s := newWebSocket(conn)
	far.socket = s
	r.with(func(n *node) { n.opened(c, far) })
	r.serve(c, s)
}

// A stage is how far an attempt to open a WebSocket has come.
type stage = int32

const (
	connectingTCP stage = iota
	handshakingTLS
	upgrading
)

// open is YY.7.5.1. Its error is a failure.
func (r *run) open(uri, protocol string) (_ *websocket.Conn, far endpoint, _ error) {
	uri, err := ParseURI(uri)
	if err != nil {
		return nil, far, fail(bacnet.WebSocketSchemeNotSupported, "the address is no wss URI")
	}
	var reached atomic.Int32
	ctx, cancel := context.WithTimeout(r.ctx, r.config.ConnectWait)
	defer cancel()
	transport := &http.Transport{DialTLSContext: func(_ context.Context, network, address string) (net.Conn, error) {
		raw, err := new(net.Dialer).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		reached.Store(handshakingTLS)
		host, _, _ := net.SplitHostPort(address)
		conn := tls.Client(raw, r.config.Credentials.client(host))
		if err := conn.HandshakeContext(ctx); err != nil {
			raw.Close()
			return nil, err
		}
		reached.Store(upgrading)
		return conn, nil
	}}
	defer transport.CloseIdleConnections()
	trace := &httptrace.ClientTrace{GotConn: func(info httptrace.GotConnInfo) { far.address = info.Conn.RemoteAddr().String() }}

	//nolint:bodyclose // Dial closes the body or makes it the WebSocket.
	conn, response, err := websocket.Dial(httptrace.WithClientTrace(ctx, trace), uri, &websocket.DialOptions{
		Subprotocols: []string{protocol},
		HTTPClient: &http.Client{
			Transport:     transport,
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	})
	switch {
	case err != nil && response != nil:
		return nil, far, responseFailure(response)
	case err != nil:
		return nil, far, r.config.Credentials.explain(dialFailure(err, reached.Load()))
	case conn.Subprotocol() != protocol:
		_ = conn.CloseNow()
		return nil, far, fail(bacnet.HTTPWebSocketHeaderError, "the server does not speak %s", protocol)
	}
	far.expiry = peerExpiry(response.TLS)
	return conn, far, nil
}
