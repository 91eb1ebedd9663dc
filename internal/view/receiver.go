package view

import "time"

// Receiver is the state of the node that answers, with its counts since it started.
type Receiver struct {
	Heartbeat
	Version   string            `json:"version"`
	Started   time.Time         `json:"started"`
	Paths     int               `json:"paths" doc:"The paths that the node knows."`
	Held      int               `json:"held" doc:"The paths that it supervises."`
	Queued    int               `json:"queued" doc:"The changes that await their commit."`
	Datagrams uint64            `json:"datagrams"`
	Polls     uint64            `json:"polls"`
	Events    uint64            `json:"events"`
	Repeats   uint64            `json:"repeats"`
	SetUps    uint64            `json:"set_ups"`
	Rotations uint64            `json:"rotations"`
	Faults    uint64            `json:"faults"`
	Dropped   map[string]uint64 `json:"dropped,omitempty" doc:"The datagrams that got silence, by reason."`
}
