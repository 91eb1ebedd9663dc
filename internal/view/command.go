package view

import (
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// NewCommand asks something of a transmitter.
type NewCommand struct {
	Kind    string         `json:"kind" enum:"rotate_key,set_time,transparent"`
	Path    alarm.PathName `json:"path,omitempty" enum:"primary,alternative" doc:"By default the primary, unless only the alternative works."`
	DataHex string         `json:"data_hex,omitempty" maxLength:"2048" doc:"A transparent message."`
}

// A Command is a request to a transmitter, and what came of it.
type Command struct {
	ID            ID             `json:"id"`
	TransmitterID ID             `json:"transmitter_id"`
	Path          alarm.PathName `json:"path"`
	Kind          string         `json:"kind" enum:"rotate_key,set_time,transparent"`
	DataHex       string         `json:"data_hex,omitempty"`
	State         string         `json:"state" enum:"pending,done,failed,expired"`
	RequestedBy   string         `json:"requested_by"`
	Requested     time.Time      `json:"requested"`
	Expires       time.Time      `json:"expires"`
	Finished      time.Time      `json:"finished,omitzero"`
	Failure       string         `json:"failure,omitempty"`
	ResultHex     string         `json:"result_hex,omitempty" doc:"The answer to a transparent message."`
}
