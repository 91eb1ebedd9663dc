// Package mqtt is a BACnet/MQTT node.
package mqtt

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"sync"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetmqtt"
)

const (
	keepAlive = 30 * time.Second
	// brokerWait is how long the broker may take over any one thing.
	brokerWait   = 10 * time.Second
	farewell     = time.Second
	tickInterval = 50 * time.Millisecond
	// maxQueued is how many packets wait for the broker. Beyond that none is taken.
	maxQueued = 4096

	// BACnet's own confirmations make up for loss, so packets are published at most once.
	atMostOnce, atLeastOnce = 0, 1
	subscriptionRefused     = 0x80
	mqtt311                 = 4
	// networkTypeProprietary is the first BACnetNetworkType that the standard leaves free.
	networkTypeProprietary = 64
)

// Config is a node's configuration.
type Config struct {
	// Broker is its host and port. TLS is nil for a plain connection.
	Broker             string
	TLS                *tls.Config
	Username, Password string
	// Expiry is that of the certificate in TLS that ends soonest.
	Expiry datalink.Expiry

	Network string
	Style   bacnetmqtt.Style
	// Address is the node's octets, or empty for any that are free.
	Address string
}

// A Link is a node on a real broker.
type Link struct {
	config Config
	log    *slog.Logger

	mu sync.Mutex
	// session is nil while there is no connection. sessions counts them.
	session  *session
	sessions uint64
}

// New returns a link that does nothing until it is run.
func New(config Config, log *slog.Logger) *Link { return &Link{config: config, log: log} }

func (l *Link) locked(call func()) {
	defer datalink.Contain(l.log)
	l.mu.Lock()
	defer l.mu.Unlock()
	call()
}

var errTaken = errors.New("another node on the broker has our address")

// Run implements datalink.Link. It returns when the connection to the broker is lost.
func (l *Link) Run(ctx context.Context, id datalink.Identity, receive func(datalink.Frame)) error {
	address := l.config.Address
	if address == "" {
		address = string(id.MAC)
	}
	// The will holds the address, so each new address needs a new connection.
	for range 5 {
		for !l.config.Style.Node(address) {
			random := make([]byte, l.config.Style.AddressLength())
			rand.Read(random)
			address = string(random)
		}
		err := l.connect(ctx, id.UUID, address, receive)
		if err == nil {
			return nil
		}
		if !errors.Is(err, errTaken) || l.config.Address != "" {
			return fmt.Errorf("broker %s: %w", l.config.Broker, err)
		}
		l.log.Warn("another BACnet/MQTT node has our address", "address", hex.EncodeToString([]byte(address)))
		address = ""
	}
	return errTaken
}

type publication struct {
	topic   string
	payload []byte
}

func (l *Link) connect(ctx context.Context, uuid [16]byte, address string, receive func(datalink.Frame)) error {
	queue, lost := make(chan publication, maxQueued), make(chan error, 1)
	s := &session{style: l.config.Style, network: l.config.Network, address: address, deliver: receive, log: l.log}
	s.publish = func(topic string, payload []byte) bool {
		select {
		case queue <- publication{topic, payload}:
			return true
		default:
			return false
		}
	}
	client := paho.NewClient(l.options(ctx, uuid, s).SetConnectionLostHandler(func(_ paho.Client, err error) { lost <- err }))
	defer client.Disconnect(uint(farewell.Milliseconds()))
	if err := await(ctx, client.Connect()); err != nil {
		return err
	}
	if err := subscribe(ctx, client, s.topic("")); err != nil {
		return err
	}
	l.locked(func() {
		l.session, l.sessions = s, l.sessions+1
		s.poll(time.Now())
	})
	defer l.locked(func() { l.session = nil })

	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for now := polling; ; {
		select {
		case p := <-queue:
			client.Publish(p.topic, atMostOnce, false, p.payload)
		case err := <-lost:
			return fmt.Errorf("the connection was lost: %w", err)
		case <-ctx.Done():
			if l.locked(func() { l.session = nil }); now == online {
				leave(client, queue, s)
			}
			return nil
		case <-ticker.C:
			l.locked(func() {
				s.tick(time.Now())
				now = s.phase
			})
		}
		switch now {
		case taken:
			return errTaken
		case claimed:
			if err := subscribe(ctx, client, s.topic(address)); err != nil {
				return err
			}
			l.locked(s.subscribed)
			now = online
			ticker.Stop()
		}
	}
}

// leave publishes what the link has taken, which the device counts as sent, and then Offline.
func leave(client paho.Client, queue <-chan publication, s *session) {
	for deadline := time.Now().Add(brokerWait); len(queue) > 0 && time.Now().Before(deadline); {
		p := <-queue
		client.Publish(p.topic, atMostOnce, false, p.payload)
	}
	client.Publish(s.topic(""), atMostOnce, false, s.packet(bacnetmqtt.Offline, nil)).WaitTimeout(farewell)
}

func (l *Link) options(ctx context.Context, uuid [16]byte, s *session) *paho.ClientOptions {
	dialer := &net.Dialer{Timeout: brokerWait}
	return paho.NewClientOptions().AddBroker("tcp://"+l.config.Broker).
		// A fixed ID makes the broker drop a connection of ours that it thinks is still alive.
		SetClientID("tocsin"+hex.EncodeToString(uuid[8:])).
		SetUsername(l.config.Username).SetPassword(l.config.Password).
		SetProtocolVersion(mqtt311).SetAutoReconnect(false).
		SetKeepAlive(keepAlive).SetPingTimeout(brokerWait).SetConnectTimeout(brokerWait).SetWriteTimeout(brokerWait).
		SetBinaryWill(s.topic(""), s.packet(bacnetmqtt.LostConnection, nil), atMostOnce, false).
		SetCustomOpenConnectionFn(func(*url.URL, paho.ClientOptions) (net.Conn, error) {
			if l.config.TLS != nil {
				return (&tls.Dialer{NetDialer: dialer, Config: l.config.TLS}).DialContext(ctx, "tcp", l.config.Broker)
			}
			return dialer.DialContext(ctx, "tcp", l.config.Broker)
		}).
		SetDefaultPublishHandler(func(_ paho.Client, m paho.Message) {
			// A retained request would be executed again at every connection.
			if !m.Retained() {
				l.locked(func() { s.receive(m.Topic(), m.Payload(), time.Now()) })
			}
		})
}

func await(ctx context.Context, token paho.Token) error {
	select {
	case <-token.Done():
		return token.Error()
	case <-time.After(2 * brokerWait):
		return errors.New("it does not answer")
	case <-ctx.Done():
		return ctx.Err()
	}
}

func subscribe(ctx context.Context, client paho.Client, topic string) error {
	token := client.Subscribe(topic, atLeastOnce, nil)
	if err := await(ctx, token); err != nil {
		return fmt.Errorf("subscribe to %s: %w", topic, err)
	}
	if granted, ok := token.(*paho.SubscribeToken); ok && granted.Result()[topic] == subscriptionRefused {
		return fmt.Errorf("it does not let us subscribe to %s", topic)
	}
	return nil
}

// Send implements datalink.Port.
func (l *Link) Send(to bacnet.MAC, npdu []byte) (took bool) {
	l.locked(func() { took = l.session != nil && l.session.send(to, npdu) })
	return took
}

// Doubt implements datalink.Port. Only MQTT's keep-alive can test the broker.
func (l *Link) Doubt(bacnet.MAC) {}

// Properties implements datalink.Port.
func (l *Link) Properties() []datalink.Property {
	return []datalink.Property{datalink.Constant(bacnet.NetworkType, (*bacnet.Encoder).Enumerated, networkTypeProprietary)}
}

// Status implements datalink.Link.
func (l *Link) Status() datalink.Status {
	status := datalink.Status{Expiry: l.config.Expiry}
	l.locked(func() {
		if s := l.session; s != nil && s.phase == online {
			status.Session, status.MAC = l.sessions, bacnet.MAC(s.address)
		}
	})
	return status
}
