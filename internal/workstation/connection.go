// Package workstation reads life safety objects through a BACnet/SC hub, so that an
// output can be tried without a building management system.
package workstation

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/coder/websocket"

	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

// patience is how long the hub or a device may take over one answer.
const patience = 10 * time.Second

// A Connection is a node on a hub. It is for one goroutine.
type Connection struct {
	socket *websocket.Conn
	// messages is closed when the socket fails, and lost then says why.
	messages chan bacnetsc.Message
	lost     error
	stop     context.CancelFunc
	lastID   uint16
}

// Dial joins the hub at a wss URI.
func Dial(ctx context.Context, uri string, own pki.Identity, cas []*x509.Certificate) (*Connection, error) {
	certificate := own.TLS()
	transport := &http.Transport{TLSClientConfig: &tls.Config{
		MinVersion:           tls.VersionTLS13,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &certificate, nil },
		// A hub's certificate need not name its host (YY.7.4).
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			_, err := state.PeerCertificates[0].Verify(x509.VerifyOptions{Roots: pki.Pool(cas...), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}})
			return err
		},
	}}
	defer transport.CloseIdleConnections()
	dialling, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	//nolint:bodyclose // Dial closes the body or makes it the WebSocket.
	socket, _, err := websocket.Dial(dialling, uri, &websocket.DialOptions{
		Subprotocols: []string{bacnetsc.HubProtocol},
		HTTPClient:   &http.Client{Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }},
	})
	if err != nil {
		return nil, err
	}
	socket.SetReadLimit(bacnetsc.MaxMessage)
	c := &Connection{socket: socket, messages: make(chan bacnetsc.Message)}
	ctx, c.stop = context.WithCancel(ctx)
	go c.listen(ctx)
	if err := c.join(dialling); err != nil {
		c.stop()
		return nil, fmt.Errorf("join the hub: %w", err)
	}
	return c, nil
}

func (c *Connection) join(ctx context.Context) error {
	node := bacnetsc.Node{Limits: bacnetsc.Limits{Message: bacnetsc.MaxMessage, NPDU: bacnet.MaxNPDU}}
	rand.Read(node.UUID[:])
	node.VMAC = bacnetsc.Random48([6]byte(node.UUID[:]))
	if err := c.send(ctx, bacnetsc.Message{Function: bacnetsc.ConnectRequest, Payload: node.Encode()}); err != nil {
		return err
	}
	m, err := c.receive(ctx)
	if err == nil && m.Function != bacnetsc.ConnectAccept {
		return errors.New("it refused")
	}
	return err
}

// Close leaves the hub.
func (c *Connection) Close() {
	defer c.stop()
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	for err := c.send(ctx, bacnetsc.Message{Function: bacnetsc.DisconnectRequest}); err == nil; {
		var m bacnetsc.Message
		if m, err = c.receive(ctx); m.Function == bacnetsc.DisconnectACK {
			return
		}
	}
}

func (c *Connection) listen(ctx context.Context) {
	defer close(c.messages)
	defer c.socket.CloseNow() //nolint:errcheck // Nothing more can be done.
	for {
		var data []byte
		if _, data, c.lost = c.socket.Read(ctx); c.lost != nil {
			return
		}
		if m, err := bacnetsc.Parse(data); err == nil && m.Check() == nil {
			select {
			case c.messages <- m:
			case <-ctx.Done():
			}
		}
	}
}

func (c *Connection) send(ctx context.Context, m bacnetsc.Message) error {
	c.lastID++
	m.ID = c.lastID
	return c.socket.Write(ctx, websocket.MessageBinary, m.Encode())
}

func (c *Connection) receive(ctx context.Context) (bacnetsc.Message, error) {
	select {
	case m, open := <-c.messages:
		if !open {
			return m, c.lost
		}
		return m, nil
	case <-ctx.Done():
		return bacnetsc.Message{}, ctx.Err()
	}
}

// A peer is a device's address: a node, and for one behind a router its network too.
type peer struct {
	node   bacnetsc.VMAC
	routed bacnet.Address
}

func (c *Connection) tell(ctx context.Context, to peer, a bacnet.APDU) error {
	n := bacnet.NPDU{Destination: to.routed, ExpectsReply: a.Type == bacnet.ConfirmedRequest, Data: a.Append(nil)}
	return c.send(ctx, bacnetsc.Message{Function: bacnetsc.EncapsulatedNPDU, Destination: to.node, Payload: n.Append(nil)})
}

// hear returns the next APDU.
func (c *Connection) hear(ctx context.Context) (peer, bacnet.APDU, error) {
	for {
		m, err := c.receive(ctx)
		if err != nil {
			return peer{}, bacnet.APDU{}, err
		}
		n, err := bacnet.ParseNPDU(m.Payload)
		if m.Function != bacnetsc.EncapsulatedNPDU || err != nil || n.IsNetwork {
			continue
		}
		if a, err := bacnet.ParseAPDU(n.Data); err == nil {
			return peer{m.Origin, n.Source}, a, nil
		}
	}
}
