package record

import "time"

// A Checkup is what the store can tell of a database's fitness.
type Checkup struct {
	// Major is PostgreSQL's version.
	Major int
	// Schema is 0 if no receiver has run on it.
	Schema, LatestSchema int64
	Bytes                uint64
	// CannotCreate is set if the role may not make tables, as each new month needs.
	CannotCreate bool
	// Ahead is how far the server's clock is ahead of ours.
	Ahead time.Duration
	// Undurable has each setting that can lose an acknowledged event.
	Undurable []string
	// KeyProblem is why the key file does not open it.
	KeyProblem error

	// These are read only if the schema is the latest and the key file fits.
	NewestEvent time.Time
	Authorities []Authority
	Outputs     []Output
}
