package alarm

// A Protocol is what a transmitter speaks to the receiver.
type Protocol string

// The input protocols.
const (
	TS50136 Protocol = "ts50136-9"
	DC09    Protocol = "dc09"
)

// A PathName tells a transmitter's two paths apart.
type PathName string

// The paths. Only a dual-path category has an alternative.
const (
	Primary     PathName = "primary"
	Alternative PathName = "alternative"
)

// A PathState is the outcome of a path's supervision.
type PathState string

// The states of a path.
const (
	// PathPending has not been heard yet, so it is not supervised.
	PathPending PathState = "pending"
	PathOK      PathState = "ok"
	PathFailed  PathState = "failed"
)
