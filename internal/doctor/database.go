package doctor

import (
	"context"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/internal/postgres"
	"github.com/tocsin-arc/tocsin/internal/record"
)

// Database judges a database that has answered.
func Database(c record.Checkup, keyFile string) []Finding {
	server := finding(OK, "PostgreSQL %d answers, and holds %s", c.Major, size(c.Bytes))
	if c.Major < postgres.OldestMajor {
		server = finding(Failure, "PostgreSQL %d is too old", c.Major).mend("use version %d or later", postgres.OldestMajor)
	}
	findings := []Finding{server}
	switch {
	case c.CannotCreate:
		return append(findings, finding(Failure, "the role may not make tables in it").mend("make the role its owner, as by createdb --owner"))
	case c.Schema == 0:
		return append(findings, finding(OK, "it is empty, and the first start sets it up"))
	case c.Schema < c.LatestSchema:
		findings = append(findings, finding(Warning, "the next start migrates it from schema %d to %d, which cannot be undone", c.Schema, c.LatestSchema).
			mend("run tocsin backup first"))
	}
	if c.KeyProblem != nil {
		return append(findings, Failed(c.KeyProblem))
	}
	return append(findings, finding(OK, "%s is its key file", keyFile))
}

// Programs checks that there is a PostgreSQL for the embedded database, whose data
// is of the given major version, or zero if it is yet to be made.
func Programs(ctx context.Context, config postgres.Config, major int) []Finding {
	found, err := postgres.Find(ctx, config, major)
	switch {
	case err != nil:
		return []Finding{Failed(err)}
	case found.Dir == "":
		return []Finding{finding(Warning, "the embedded PostgreSQL is a download, which gets no security updates").
			mend("install PostgreSQL %d, as with apt-get install postgresql-%[1]d", found.Major)}
	case major == 0:
		return []Finding{finding(OK, "there is none yet, and the first start makes one with PostgreSQL %d from %s", found.Major, found.Dir)}
	}
	if installed := postgres.Installed(ctx); len(installed) > 0 && installed[0].Major > major {
		return []Finding{finding(Warning, "the data needs PostgreSQL %d, and %d is installed too", major, installed[0].Major).
			mend("before removing %d, move the data with tocsin backup and tocsin restore --move", major)}
	}
	return nil
}

// Durability judges the settings that an acknowledgement rests on.
func Durability(c record.Checkup) (findings []Finding) {
	for _, warning := range c.Undurable {
		cause, remedy, _ := strings.Cut(warning, ": ")
		findings = append(findings, finding(Failure, "%s", cause).mend("%s, and reload PostgreSQL", remedy))
	}
	if len(findings) == 0 {
		return []Finding{finding(OK, "fsync and full_page_writes are on, and no standby is known to be asynchronous")}
	}
	return findings
}

// Clocks compares this machine's clock with the database's, and with the log.
func Clocks(c record.Checkup, now time.Time) (findings []Finding) {
	// Transmission times are measured in seconds.
	const tolerance = 2 * time.Second
	if c.Ahead.Abs() > tolerance {
		findings = append(findings, finding(Warning, "it differs from the database server's by %v", c.Ahead.Abs().Round(time.Second)).mend("on both, "+timeRemedy))
	}
	if ahead := c.NewestEvent.Sub(now); ahead > tolerance {
		findings = append(findings, finding(Warning, "the newest event is %v in the future, so this clock or another node's is or was wrong", ahead.Round(time.Second)).mend(timeRemedy))
	}
	return findings
}

// ExternalDisk is what can be said of the room on another machine.
func ExternalDisk() Finding {
	return finding(Unknown, "PostgreSQL does not tell its free room: watch that on its host")
}
