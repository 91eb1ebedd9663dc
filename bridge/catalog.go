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
	"strings"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge/internal/endpoint"
	"github.com/tocsin-arc/tocsin/internal/record"
)

// A Catalog is the types of output that a receiver offers.
type Catalog []Type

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
			u.Host = net.JoinHostPort(endpoint.Loopback, u.Port())
			return u.String(), nil
		}
		return address, nil
	}
	address, ok := endpoint.Complete(address)
	if !ok {
		return "", fmt.Errorf("%s needs a port from 1 to 65535: write it like %s", field, example)
	}
	return address, nil
}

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
