package store

// The codes of events that the store writes, besides those of package alarm.
const (
	// Of kind supervision.
	codeCleared     = "cleared"
	codeStillActive = "still_active"
	codeTestStarted = "test_started"
	codeTestEnded   = "test_ended"

	// Of kind handling.
	codeSeparated = "separated"

	// Of kind system.
	codeSystemFault = "system_fault"
	codeRestored    = "backup_restored"

	// Of an alarm only.
	codeIncident = "incident"
)
