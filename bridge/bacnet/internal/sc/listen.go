package sc

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/coder/websocket"
	"golang.org/x/net/netutil"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

const (
	// maxSockets is how many one listener has open, handshakes included.
	maxSockets     = 2000
	maxHeaderBytes = 8 << 10
)

// listen starts the hub function and the node switch, which may share an address (YY.7.5.2).
func (r *run) listen() error {
	protocols := map[string][]string{}
	protocols[r.config.Listen] = []string{bacnetsc.HubProtocol}
	protocols[r.config.DirectListen] = append(protocols[r.config.DirectListen], bacnetsc.DirectProtocol)
	delete(protocols, "")
	for address, served := range protocols {
		listener, err := new(net.ListenConfig).Listen(r.ctx, "tcp", address)
		if err != nil {
			return fmt.Errorf("accept BACnet/SC connections: %w", err)
		}
		server := &http.Server{
			Handler:           http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) { r.upgrade(w, request, served) }),
			ReadHeaderTimeout: r.config.ConnectWait, ReadTimeout: r.config.ConnectWait, WriteTimeout: r.config.ConnectWait,
			MaxHeaderBytes: maxHeaderBytes,
			ConnState:      r.watch,
			ErrorLog:       slog.NewLogLogger(slog.DiscardHandler, slog.LevelError),
		}
		stop := context.AfterFunc(r.ctx, func() { server.Close() })
		r.Go(func() {
			defer stop()
			_ = server.Serve(tls.NewListener(netutil.LimitListener(listener, maxSockets), r.config.Credentials.server()))
		})
	}
	return nil
}

// watch notes the cause of each handshake that failed, which a closed connection remembers.
func (r *run) watch(conn net.Conn, state http.ConnState) {
	secure, ok := conn.(*tls.Conn)
	if !ok || state != http.StateClosed {
		return
	}
	// A port check that says nothing is no node.
	if err := secure.HandshakeContext(r.ctx); err != nil && !errors.Is(err, io.EOF) && r.ctx.Err() == nil {
		r.refused(conn.RemoteAddr().String(), tlsFailure(err, asServer))
	}
}

func (r *run) refused(address string, cause error) {
	r.with(func(n *node) { n.refuse(address, bacnetsc.Node{}, cause) })
}

func (r *run) upgrade(w http.ResponseWriter, request *http.Request, served []string) {
	offered := strings.FieldsFunc(strings.Join(request.Header.Values("Sec-WebSocket-Protocol"), ","), func(c rune) bool { return c == ',' || c == ' ' })
	if !slices.ContainsFunc(offered, func(p string) bool { return slices.Contains(served, p) }) {
		detail := "this address serves only WebSockets with the subprotocol " + strings.Join(served, " or ")
		code, status := bacnet.HTTPWebSocketHeaderError, http.StatusBadRequest
		if request.Header.Get("Upgrade") == "" {
			code, status = bacnet.HTTPUpgradeRequired, http.StatusUpgradeRequired
		}
		r.refused(request.RemoteAddr, failure{code, detail})
		w.Header().Set("Connection", "close")
		http.Error(w, detail, status)
		return
	}
	// The peer's certificate is the check. Some nodes send an Origin that means nothing.
	conn, err := websocket.Accept(w, request, &websocket.AcceptOptions{Subprotocols: served, InsecureSkipVerify: true})
	if err != nil {
		r.refused(request.RemoteAddr, fail(bacnet.HTTPUpgradeError, "%.200v", err))
		return
	}
	s := newWebSocket(conn)
	var c *connection
	r.with(func(n *node) {
		// After a stop, Run may be waiting for its goroutines already.
		if r.ctx.Err() == nil {
			c = n.accept(endpoint{s, request.RemoteAddr, peerExpiry(request.TLS)}, conn.Subprotocol() == bacnetsc.DirectProtocol)
			r.Go(func() { r.serve(c, s) })
		}
	})
	if c == nil {
		_ = conn.CloseNow()
	}
}
