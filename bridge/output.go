// Package bridge feeds the event log to outputs. Each kind of output has a
// package of its own below this one, and needs to know only this file and
// settings.go.
package bridge

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// A Type is a kind of output.
type Type struct {
	// Name is the type's name in the API, such as "modbus-server".
	Name string
	// Title is its name in the console, and Summary one sentence on what it does.
	Title, Summary string
	// Listen and Connect are examples of the addresses that it takes. It takes no
	// address for which it has no example.
	Listen, Connect string
	// Settings are all that Config.Settings may hold. See SettingsOf.
	Settings []Setting
	// New checks a configuration and returns an output for it, without any I/O.
	// Its error is shown to the administrator.
	New func(Config, Host) (Output, error)
}

// Config is an output as an administrator set it up.
type Config struct {
	ID   int64
	Name string
	// Listen is the address to serve on, and Connect the address or URL to dial.
	// An address that was given without a host has the loopback address here.
	Listen, Connect string
	// Settings is a JSON object that the type defines. It is encrypted at rest.
	Settings json.RawMessage
}

// An Output passes events on to another system. However many nodes there are,
// it runs on one at a time. A change to its configuration replaces it with a new one.
type Output interface {
	// Deliver is called with each event that passes the output's filter, in log
	// order and one at a time. After an error it is called again with the same
	// event, unless the error wraps ErrRefused. It may see an event twice.
	// The event's State is cut down to the filter. Events of every kind come, and
	// those of kind System have no site.
	Deliver(ctx context.Context, e alarm.Event) error
}

// ErrRefused marks an event that the other system will never take.
var ErrRefused = errors.New("refused for good")

// Genuine reports whether e may go to a system that takes whatever it gets for a
// new signal. That leaves out the steps of an alarm's handling, linked repeats,
// restores that are in doubt, and alarms in test mode. A restore in test mode may
// end an alarm from before.
func Genuine(e alarm.Event) bool {
	return e.Kind != alarm.Handling && e.RepeatOf == 0 && !e.Doubted() && (!e.Test || e.Restore || !e.Condition.Alarming())
}

// A Service is an Output that listens or keeps a connection.
type Service interface {
	// Run serves until ctx ends. If it returns sooner, it is run again after a pause.
	// It calls Host.SetLink as soon as it listens or has dialled, which the
	// administrator's request waits for.
	Run(ctx context.Context) error
}

// A Mirror is an Output that shows the state of sites. Each delivered event,
// of whatever kind, has its site's new state.
type Mirror interface {
	// Show is called before Run and Deliver with all of the output's sites as they
	// stood at its cursor, and then between deliveries with sites that were added
	// or renamed, or whose state was changed by an event outside the filter.
	Show(sites []Site)
	// Points returns the point list for those sites, with a header row.
	Points(sites []Site) [][]string
}

// A Historian is a Mirror that also shows recent events.
type Historian interface {
	// Recall is called after the first Show with the latest events that were
	// delivered before this start, oldest first.
	Recall(events []alarm.Event)
}

// A Flusher is an Output whose Deliver only queues in memory.
type Flusher interface {
	// Flush makes the deliveries so far durable. It is called after each batch of
	// them and retried as they are, and only then does the cursor move.
	Flush(ctx context.Context) error
}

// A Tester is an Output that can try its link on request. For any other, a test
// reports what it last told Host.SetLink.
type Tester interface {
	// Test sends something that nobody could take for an alarm, and returns nil
	// if the other system took it. It may be called during a delivery.
	Test(ctx context.Context) error
}

// A Site is one of an output's sites.
type Site struct {
	ID int64
	// Slot counts from 0 in the order that sites were added to the output, and
	// never changes.
	Slot  int
	Name  string
	State alarm.SiteState
}

// A Place is where an event happened, in the words of those who run the centre.
type Place struct {
	Site, Address, Zone string
	TimeZone            *time.Location
}

// Host is what an output may ask of the receiver.
type Host interface {
	Logger() *slog.Logger
	// SetLink reports the state of the output's connection: nil when it is up, or
	// else the cause. A link that stays down raises an operator fault.
	SetLink(cause error)
	// SetFault raises an operator fault of the output's own, or with empty text
	// restores it. Setting what is already set does nothing. The names "down" and
	// "refused" are the runner's.
	SetFault(ctx context.Context, name, text string) error
	// Acknowledge acknowledges, and audits under the name of the remote party, the
	// site's alarms for the given conditions that lie within the output's filter.
	Acknowledge(ctx context.Context, siteID int64, conditions alarm.ConditionSet, by string) error
	// Locate names an event's site and zone.
	Locate(ctx context.Context, e alarm.Event) (Place, error)
	// Load and Save keep up to 1 MiB across restarts. Load returns nil at first.
	Load(ctx context.Context) ([]byte, error)
	Save(ctx context.Context, value []byte) error
}
