package modbus

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"strconv"
	"sync"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/endpoint"
)

// Client is the output type "modbus-client".
var Client = bridge.Type{
	Name: "modbus-client", Title: "Modbus client",
	Summary: "Writes the sites' conditions to the coils and registers of remote I/O or a PLC.",
	Connect: "192.0.2.10:502", Settings: bridge.SettingsOf(clientDefaults), New: newClient,
}

type clientSettings struct {
	Unit           int      `json:"unit" label:"Unit id" minimum:"0" maximum:"255" doc:"Some devices answer only to 1, others only to 255."`
	Tables         string   `json:"tables" enum:"both,registers,coils" doc:"What to write for each site, unless there are points: a holding register, 16 coils, or both."`
	FirstRegister  int      `json:"first_register" minimum:"0" maximum:"65535" doc:"The register of slot 0, counted from 0."`
	FirstCoil      int      `json:"first_coil" minimum:"0" maximum:"65535" doc:"The first coil of slot 0, counted from 0."`
	Rules          []string `json:"points" doc:"Single coils and registers to write instead, such as: coil 0 = site 12 fire panic"`
	RefreshSeconds int      `json:"refresh_seconds" label:"Refresh interval in seconds" minimum:"1" maximum:"3600" doc:"How often everything is written again."`
	TimeoutSeconds int      `json:"timeout_seconds" label:"Timeout in seconds" minimum:"1" maximum:"10"`
	mutualTLS
}

var clientDefaults = clientSettings{Unit: 1, Tables: "both", RefreshSeconds: 5, TimeoutSeconds: 3}

var errNoDevice = errors.New("the device is not connected")

type client struct {
	config  modbus.ClientConfiguration
	unit    uint8
	refresh time.Duration
	host    bridge.Host
	// wake has Run write everything again, or find that the connection has failed.
	wake chan struct{}

	// mu is held across a write, so that an older state never overtakes a newer.
	mu   sync.Mutex
	plan *plan
	// device is nil while there is no sound connection, and failure then says why.
	device  *modbus.ModbusClient
	failure error
}

func newClient(c bridge.Config, host bridge.Host) (bridge.Output, error) {
	settings, err := bridge.DecodeSettings(c, clientDefaults)
	if err != nil {
		return nil, err
	}
	if !endpoint.Plain(c.Connect) {
		return nil, errors.New("a Modbus client needs the host and port to connect to, such as 192.0.2.10:502")
	}
	plan, err := newPlan(settings)
	if err != nil {
		return nil, err
	}
	config := modbus.ClientConfiguration{
		URL: "tcp://" + c.Connect, Timeout: time.Duration(settings.TimeoutSeconds) * time.Second, Logger: log.New(io.Discard, "", 0),
	}
	secure, err := settings.config()
	if err != nil {
		return nil, err
	}
	if secure != nil {
		config.URL, config.TLSClientCert, config.TLSRootCAs = "tcp+tls://"+c.Connect, &secure.Certificates[0], secure.RootCAs
	}
	return &client{
		config: config, unit: uint8(settings.Unit), refresh: time.Duration(settings.RefreshSeconds) * time.Second,
		host: host, wake: make(chan struct{}, 1), plan: plan, failure: errNoDevice,
	}, nil
}

func (c *client) Show(sites []bridge.Site) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range sites {
		c.plan.add(s)
	}
	c.nudge()
}

func (c *client) Points(sites []bridge.Site) [][]string { return c.plan.points(sites) }

func (c *client) nudge() {
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

func (c *client) Deliver(ctx context.Context, e alarm.Event) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.send(ctx, c.plan.change(e.SiteID, e.State.Active))
}

// Test writes what the device should hold already.
func (c *client) Test(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.send(ctx, c.plan.everything())
}

// send needs c.mu. A connection that fails is not used again, so no late answer
// can be taken for that of a later request.
func (c *client) send(ctx context.Context, writes []write) error {
	for _, w := range writes {
		if c.device == nil {
			break
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := w.to(c.device); err != nil {
			c.device, c.failure = nil, fmt.Errorf("write %v: %w", w, err)
			c.nudge()
		}
	}
	if c.device == nil {
		return c.failure
	}
	return nil
}

func (c *client) Run(ctx context.Context) error {
	saved, err := c.host.Load(ctx)
	if err != nil {
		return err
	}
	device, err := modbus.NewClient(&c.config)
	if err == nil {
		_ = device.SetUnitId(c.unit)
		err = device.Open()
	}
	if err == nil {
		err = c.drive(ctx, device, string(saved))
		device.Close()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.device, c.failure = nil, err
	return err
}

// drive writes everything at once and then at each refresh, which also restores
// a device that restarted behind a gateway. It saves how many slots the device
// was given, so that the last ones are cleared if their sites leave the filter.
func (c *client) drive(ctx context.Context, device *modbus.ModbusClient, saved string) error {
	c.mu.Lock()
	slots, _ := strconv.Atoi(saved)
	c.plan.reserve(slots)
	c.device = device
	for {
		err := c.send(ctx, c.plan.everything())
		written, unshown := len(c.plan.states), c.plan.check()
		c.mu.Unlock()
		if err != nil {
			return err
		}
		// Operators hear of a site that cannot be shown, and the others still are.
		c.host.SetLink(unshown)
		if written > slots && c.host.Save(ctx, []byte(strconv.Itoa(written))) == nil {
			slots = written
		}
		var beat uint16
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-c.wake:
		case <-time.After(c.refresh):
			beat = 1
		}
		c.mu.Lock()
		c.plan.beat += beat
	}
}
