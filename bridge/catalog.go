package bridge

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// A Catalog is the types of output that a receiver offers.
type Catalog []Type

// Describe returns what the API tells of the types.
func (c Catalog) Describe() []view.OutputType {
	described := make([]view.OutputType, len(c))
	for i, t := range c {
		described[i] = view.OutputType{
			Name: t.Name, Title: cmp.Or(t.Title, t.Name), Summary: t.Summary, Listen: t.Listen, Connect: t.Connect,
			Settings: make([]view.OutputSetting, len(t.Settings)),
		}
		for j, s := range t.Settings {
			described[i].Settings[j] = s.about
		}
	}
	return described
}

func (c Catalog) find(name string) (Type, error) {
	names := make([]string, len(c))
	for i, t := range c {
		if t.Name == name {
			return t, nil
		}
		names[i] = t.Name
	}
	return Type{}, fmt.Errorf("unknown type of output %.64q: use one of %v", name, names)
}

// Prepare checks a configuration before it is stored, and completes it with a
// name, the hosts of its addresses, and the secrets that it returns.
func (c Catalog) Prepare(o *record.Output) (issued map[string]string, err error) {
	t, err := c.find(o.Type)
	if err != nil {
		return nil, err
	}
	o.Name = cmp.Or(strings.TrimSpace(o.Name), t.Title, t.Name)
	if o.Listen, err = completeAddress("listen", o.Listen, t.Listen); err != nil {
		return nil, err
	}
	if o.Connect, err = completeAddress("connect", o.Connect, t.Connect); err != nil {
		return nil, err
	}
	if err := checkSettings(t.Settings, o.Settings); err != nil {
		return nil, err
	}
	issued = map[string]string{}
	for _, s := range t.Settings {
		if name := s.about.Name; s.issue != nil && o.Settings[name] == nil {
			value := s.issue()
			o.Settings[name], _ = json.Marshal(value)
			if s.about.Secret {
				issued[name] = value
			}
		}
	}
	_, err = c.build(*o, idleHost{})
	return issued, err
}

// completeAddress gives loopback as the host to an address that has none.
func completeAddress(field, address, example string) (string, error) {
	address = strings.TrimSpace(address)
	switch {
	case address == "":
		return "", nil
	case example == "":
		return "", fmt.Errorf("this type of output takes no %s address", field)
	case strings.Contains(address, "://"):
		u, err := url.Parse(address)
		if err != nil {
			return "", fmt.Errorf("%s is not a URL: write it like %s", field, example)
		}
		if u.User != nil {
			return "", fmt.Errorf("%s must hold no login: give that in the settings, where it is kept secret", field)
		}
		if u.Hostname() == "" && u.Port() != "" {
			u.Host = net.JoinHostPort(loopback, u.Port())
			return u.String(), nil
		}
		return address, nil
	case !strings.Contains(address, ":"):
		address = ":" + address
	}
	host, port, err := net.SplitHostPort(address)
	if n, bad := strconv.ParseUint(port, 10, 16); err != nil || bad != nil || n == 0 {
		return "", fmt.Errorf("%s needs a port from 1 to 65535: write it like %s", field, example)
	}
	return net.JoinHostPort(cmp.Or(host, loopback), port), nil
}

const loopback = "127.0.0.1"

func (c Catalog) build(o record.Output, host Host) (Output, error) {
	t, err := c.find(o.Type)
	if err != nil {
		return nil, err
	}
	settings := json.RawMessage("{}")
	if len(o.Settings) > 0 {
		if settings, err = json.Marshal(o.Settings); err != nil {
			return nil, err
		}
	}
	return t.New(Config{ID: o.ID, Name: o.Name, Listen: o.Listen, Connect: o.Connect, Settings: settings}, host)
}

// Present returns what may be shown of a configuration.
func (c Catalog) Present(o record.Output) view.Output {
	shown := view.Output{
		ID: view.ID(o.ID), Type: o.Type, Name: o.Name, Listen: o.Listen, Connect: o.Connect,
		SiteIDs: make([]view.ID, len(o.SiteIDs)), Conditions: o.Conditions.List(),
		Settings: view.Settings{}, Secrets: []string{}, Enabled: o.Enabled, FaultAfter: int(o.FaultAfter.Seconds()),
		OutputStatus: statusOf(o),
	}
	for i, id := range o.SiteIDs {
		shown.SiteIDs[i] = view.ID(id)
	}
	// Of a type that this release lacks, no setting is known to be safe to show.
	t, _ := c.find(o.Type)
	for _, s := range t.Settings {
		switch value, given := o.Settings[s.about.Name]; {
		case given && s.about.Secret:
			shown.Secrets = append(shown.Secrets, s.about.Name)
		case given:
			shown.Settings[s.about.Name] = value
		}
	}
	if output, err := c.build(o, idleHost{}); err == nil {
		_, shown.HasPoints = output.(Mirror)
	}
	return shown
}

func statusOf(o record.Output) view.OutputStatus {
	p := o.Progress
	status := view.OutputStatus{
		Cursor: view.ID(p.Cursor), Lag: o.Lag, LagSeconds: view.SecondsOf(o.LagTime.Round(time.Millisecond)),
		Delivered: p.Delivered, Refused: p.Refused, LastRefusal: p.LastRefusal,
	}
	switch {
	case !o.Enabled:
		status.State = view.OutputDisabled
	case p.Revision != o.Revision:
		status.State = view.OutputStarting
	default:
		status.State, status.Problem, status.Since, status.Node = view.OutputUp, p.Problem, p.Since.UTC(), p.Node
		if p.Problem != "" {
			status.State = view.OutputDown
		}
	}
	return status
}

// Points returns an output's point list with its header row, or nil if the
// output shows no state.
func (c Catalog) Points(o record.Output, slots []record.Slot) ([][]string, error) {
	output, err := c.build(o, idleHost{})
	mirror, ok := output.(Mirror)
	if err != nil || !ok {
		return nil, err
	}
	sites := make([]Site, len(slots))
	for i, s := range slots {
		sites[i] = Site{ID: s.SiteID, Slot: s.Slot, Name: s.Name}
	}
	return mirror.Points(sites), nil
}

// idleHost is the host of an output that is made only to be looked at.
type idleHost struct{}

var errIdle = errors.New("the output is not running")

func (idleHost) Logger() *slog.Logger                               { return slog.New(slog.DiscardHandler) }
func (idleHost) SetLink(error)                                      {}
func (idleHost) SetFault(context.Context, string, string) error     { return errIdle }
func (idleHost) Locate(context.Context, alarm.Event) (Place, error) { return Place{}, errIdle }
func (idleHost) Load(context.Context) ([]byte, error)               { return nil, errIdle }
func (idleHost) Save(context.Context, []byte) error                 { return errIdle }
func (idleHost) Acknowledge(context.Context, int64, alarm.ConditionSet, string) error {
	return errIdle
}
