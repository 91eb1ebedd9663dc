package record

import (
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// MaxStepEvents is how many events one step of commissioning takes notice of.
const MaxStepEvents = 1000

// A Survey is all that is known of a commissioning at one time.
type Survey struct {
	Now time.Time
	// Saved is how it stood when its present step began, which was at StepBegan.
	// Revision rises whenever it is saved.
	Saved     view.Commissioning
	StepBegan time.Time
	Revision  int64

	Transmitter view.Transmitter
	Site        view.Site
	Paths       map[alarm.PathName]PathSurvey
	// ByCertificate is set if the transmitter may commission itself by X.509.
	ByCertificate bool
	// Events are the transmitter's since the step began, oldest first.
	Events []view.Event
	// Silenced is the last proof of life before the primary path's latest fault.
	Silenced time.Time
	// Points are what holds at the site.
	Points []view.Point

	// Receiver is where the node listens for the transmitter's protocol, if it does.
	Receiver string
	// Refusal is the latest of a DC-09 panel, unless one of its frames was taken since.
	Refusal *Refusal
}

// A PathSurvey is a path's progress since its latest secret.
type PathSurvey struct {
	Contacted, Identified, Keyed, Established time.Time

	DeviceID     []byte
	Cipher, Hash uint8
	// Hitch is the latest refusal since the latest progress.
	Hitch     Cause
	HitchFrom string
}
