package view

import "time"

// A Node is a receiver process that shares the database.
type Node struct {
	ID      ID        `json:"id"`
	Name    string    `json:"name"`
	State   string    `json:"state" enum:"running,stopped,lost"`
	Leader  bool      `json:"leader" doc:"It runs the scheduled jobs and the outputs that dial."`
	Started time.Time `json:"started"`
	Beat    time.Time `json:"beat" doc:"Its latest heartbeat."`
}
