//go:build linux

package main

import (
	"net/url"
	"path/filepath"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/rig"
)

// asStranger returns the URL of a database for a role that does not own it.
func asStranger(t *testing.T, database string) string {
	t.Helper()
	u, err := url.Parse(database)
	rig.Must(t, err)
	query := u.Query()
	query.Set("role", "pg_monitor")
	u.RawQuery = query.Encode()
	return u.String()
}

func TestRoleThatDoesNotOwnTheDatabaseIsTold(t *testing.T) {
	t.Parallel()
	const advice = "must own the database"
	full, empty := pgtest.URL(t), asStranger(t, pgtest.URL(t))
	refuses(t, rig.NewNode(t, "--database-url", empty), advice)

	node, file := rig.Start(t, "--database-url", full), filepath.Join(t.TempDir(), "backup.gz")
	expectRun(t, 1, advice, "backup", "--database-url", asStranger(t, full), "--key-file", node.KeyFile(), file)
	expectRun(t, 0, "Wrote", "backup", "--database-url", full, "--key-file", node.KeyFile(), file)
	expectRun(t, 1, advice, "restore", "--database-url", empty, "--key-file", node.KeyFile(), file)
}
