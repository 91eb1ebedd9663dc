package alarm

import "time"

// A Kind says where an entry of the event log came from.
type Kind string

// The kinds of event.
const (
	// Signal is something a transmitter sent.
	Signal Kind = "signal"
	// Supervision is the receiver's finding about a transmitter.
	Supervision Kind = "supervision"
	// Handling is a step in an alarm's handling. It carries the alarm's
	// condition but is neither an onset nor a restore.
	Handling Kind = "handling"
	// System is a fault of the centre itself, such as a dead output. It has no site.
	System Kind = "system"
)

// The codes of events that the receiver writes itself.
const (
	CodePathFault    = "path_fault"
	CodeAllPathsLost = "all_paths_lost"
	CodeSubstitution = "substitution"

	CodeClaimed      = "claimed"
	CodeReleased     = "released"
	CodeAcknowledged = "acknowledged"
	CodeNoted        = "noted"
	CodeEscalated    = "escalated"
	CodeClosed       = "closed"

	// CodeWeeklyReport marks the System event whose text is that report.
	CodeWeeklyReport = "weekly_report"
)

// A Format names the encoding of a signal's raw bytes.
type Format string

// The payload formats.
const (
	SIA         Format = "sia"
	ContactID   Format = "contact-id"
	FastFormat  Format = "fast-format"
	VdS2465     Format = "vds2465"
	Transparent Format = "transparent"
	// UnknownFormat is a payload whose protocol identifier means nothing to us.
	UnknownFormat Format = "unknown"
)

// An Event is one entry of the event log.
type Event struct {
	// ID is the event's position in the log. Events commit in this order.
	ID   int64
	Kind Kind

	SiteID        int64
	TransmitterID int64
	// Account is the account that the transmitter is registered under.
	Account string
	Path    PathName

	// Received is by the receiver's clock. Occurred and Sent are by the
	// transmitter's, and zero if it gave none.
	Received, Occurred, Sent time.Time

	Format Format
	// Code is as sent, such as "130" or "BA", or one of the Code constants.
	Code      string
	Condition Condition
	// Restore is set when the condition ends. For Armed it means disarmed.
	Restore bool
	// Area, Zone and User are as sent, and empty if the code has none.
	Area, Zone, User string
	// Point identifies what the condition holds for within its transmitter. An
	// onset and its restore have the same Point however each spells the zone.
	// An onset with no Point raises an alarm but leaves site state alone.
	Point string
	// Description is Tocsin's plain wording of the code.
	Description string
	// Text is the panel's own words, or an operator's. It is untrusted.
	Text    string
	Details []Detail
	// Raw is the whole payload, which may hold several events.
	Raw []byte

	// Test marks an event that arrived while its site was in test mode.
	Test bool
	// RepeatOf is the earlier event that this one was sent again for.
	RepeatOf int64
	// AlarmID is the alarm that the event opened, joined or handled.
	AlarmID int64
	// State is the site's state after this event.
	State SiteState
}

// A Detail is a further fact that came with an event. Its value is untrusted.
type Detail struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// The names of details that have a meaning beyond display.
const (
	// DetailLink is a URL of pictures or sound. The receiver never fetches it.
	DetailLink = "link"
	// DetailAccount is the account inside the payload.
	DetailAccount = "account"
	// DetailUndecoded says why a payload could not be decoded.
	DetailUndecoded = "undecoded"
)
