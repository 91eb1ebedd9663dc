package view

import (
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// A Step is a stage of commissioning.
type Step string

// The steps.
const (
	StepConnect Step = "connect"
	StepWalk    Step = "walk"
	StepFailure Step = "failure"
	StepReview  Step = "review"
	StepDone    Step = "done"
)

// Steps returns the steps in order.
func Steps() []Step { return []Step{StepConnect, StepWalk, StepFailure, StepReview, StepDone} }

// Title is the step's name for an installer.
func (s Step) Title() string {
	return map[Step]string{
		StepConnect: "Connect", StepWalk: "Walk test", StepFailure: "Path failure", StepReview: "Finish", StepDone: "Certificate",
	}[s]
}

// A Commissioning is one run of the wizard. Once it is done it never changes,
// and is the certificate.
type Commissioning struct {
	ID         ID        `json:"id"`
	Step       Step      `json:"step" enum:"connect,walk,failure,review,done"`
	Ready      bool      `json:"ready" doc:"The step is complete."`
	Prompt     string    `json:"prompt,omitempty" doc:"What the installer should do now."`
	Started    time.Time `json:"started"`
	StartedBy  string    `json:"started_by"`
	Finished   time.Time `json:"finished,omitzero"`
	FinishedBy string    `json:"finished_by,omitempty"`
	Replaced   bool      `json:"replaced" doc:"It began by revoking the keys of earlier hardware."`
	TestUntil  time.Time `json:"test_until,omitzero" doc:"When the site's test mode ends. Without it, signals raise real alarms."`
	Receiver   string    `json:"receiver,omitempty" doc:"The address on which the answering node takes this protocol."`

	Transmitter Transmitter    `json:"transmitter"`
	SiteAddress string         `json:"site_address"`
	Paths       []PathProgress `json:"paths" nullable:"false"`
	Walk        []WalkItem     `json:"walk,omitempty"`
	Checks      []Check        `json:"checks,omitempty" doc:"Those of the steps so far."`
	Unrestored  []string       `json:"unrestored,omitempty" doc:"What becomes a real alarm when test mode ends."`
	Verdict     Result         `json:"verdict,omitempty" enum:"passed,incomplete,failed" doc:"The worst of the checks, from the review on."`
}

// An OpenCommissioning is a wizard that can be resumed.
type OpenCommissioning struct {
	ID            ID        `json:"id"`
	TransmitterID ID        `json:"transmitter_id"`
	Account       string    `json:"account"`
	SiteName      string    `json:"site_name"`
	Step          Step      `json:"step"`
	Started       time.Time `json:"started"`
	StartedBy     string    `json:"started_by"`
}

// PathProgress is how far a path has come into service.
type PathProgress struct {
	Name        alarm.PathName `json:"name"`
	Milestones  []Milestone    `json:"milestones" nullable:"false"`
	Ready       bool           `json:"ready"`
	NeedsSecret bool           `json:"needs_secret" doc:"It has no secret that could be used."`
	Address     string         `json:"address,omitempty"`
	DeviceID    string         `json:"device_id,omitempty" doc:"In hex."`
	Security    string         `json:"security,omitempty" example:"AES-256, SHA-256"`
	Interval    Seconds        `json:"interval_seconds,omitempty"`
	Cause       string         `json:"cause,omitempty" example:"wrong_key" doc:"The likely reason why it is stuck."`
	Advice      string         `json:"advice,omitempty"`
}

// A Milestone is one of first contact, identity, keys and supervision.
type Milestone struct {
	Name    string    `json:"name"`
	Reached time.Time `json:"reached,omitzero"`
}

// A WalkItem is a kind of signal from one zone, or a named zone that has sent none.
type WalkItem struct {
	Zone        string          `json:"zone,omitempty"`
	ZoneName    string          `json:"zone_name,omitempty"`
	Area        string          `json:"area,omitempty"`
	Condition   alarm.Condition `json:"condition,omitempty"`
	Description string          `json:"description,omitempty"`
	Arrived     time.Time       `json:"arrived,omitzero"`
	Restored    time.Time       `json:"restored,omitzero"`
}

// Seen reports whether any signal has come.
func (w WalkItem) Seen() bool { return !w.Arrived.IsZero() || !w.Restored.IsZero() }

// A Result is how a check came out.
type Result string

// The results. A check that is waiting becomes incomplete if its step is skipped.
const (
	Waiting    Result = "waiting"
	Passed     Result = "passed"
	Incomplete Result = "incomplete"
	Failed     Result = "failed"
)

// A Check is one line of the certificate.
type Check struct {
	Step     Step    `json:"step"`
	Name     string  `json:"name"`
	Result   Result  `json:"result" enum:"waiting,passed,incomplete,failed"`
	Detail   string  `json:"detail,omitempty"`
	Measured Seconds `json:"measured_seconds,omitempty"`
	Limit    Seconds `json:"limit_seconds,omitempty"`
}

// Timed reports whether Measured holds a time.
func (c Check) Timed() bool { return c.Limit > 0 && (c.Result == Passed || c.Result == Failed) }

// NewCommissioning starts the wizard, or resumes it and renews the test mode.
type NewCommissioning struct {
	Replace bool `json:"replace,omitempty" doc:"Revoke the present hardware's keys, and start from the beginning."`
}

// NextStep ends a step.
type NextStep struct {
	From Step `json:"from" enum:"connect,walk,failure,review" doc:"The step to end, so that a repeated request ends no other."`
	Skip bool `json:"skip,omitempty" doc:"End it although it is not complete. The certificate says so."`
}
