//go:build unix

package main

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestDoctorBeforeTheFirstStart(t *testing.T) {
	t.Parallel()
	data := filepath.Join(t.TempDir(), "data")
	flags := []string{"doctor", "--data", data, "--rct", rig.FreeAddress(t), "--http", rig.FreeAddress(t), "--x509", rig.FreeAddress(t)}
	expectRun(t, 1, "the first start makes one", append(flags, "--strict")...)
	expectRun(t, 1, "FAIL  flags", append(flags, "--ciphers", "des")...)
	expectRun(t, 1, "check --database-url", append(flags, "--database-url", "postgres://"+rig.FreeAddress(t)+"/tocsin")...)
	if _, err := os.Stat(data); err == nil {
		t.Error("it made the data folder")
	}

	// The package of the version that wrote the data has been removed.
	rig.Must(t, os.MkdirAll(filepath.Join(data, "postgres", "data"), 0o700))
	rig.Must(t, os.WriteFile(filepath.Join(data, "postgres", "data", "PG_VERSION"), []byte("99\n"), 0o600))
	expectRun(t, 1, "needs PostgreSQL 99, which is not installed", flags...)
}

func TestDoctorAndAlertRulesOnARunningReceiver(t *testing.T) {
	t.Parallel()
	database := pgtest.URL(t)
	node := rig.Start(t, "--database-url", database)
	rig.Must(t, node.API.Do(t.Context(), http.MethodPost, "/outputs", view.NewOutput{Type: "modbus-server", Listen: rig.FreeAddress(t)}))

	// Whether it fails depends on the tests' server, which seldom has fsync on.
	said, _ := rig.Command(rig.Binary(t), "doctor", "--data", node.Data, "--database-url", database, "--rct", node.RCT, "--http", node.HTTP).Output()
	for _, want := range []string{"(UDP) is in use, and the receiver is running", "is its key file", "durability"} {
		if !strings.Contains(string(said), want) {
			t.Errorf("doctor does not say %q in:\n%s", want, said)
		}
	}

	rules, err := os.ReadFile("../../deploy/prometheus/alerts.yml")
	rig.Must(t, err)
	metrics := get(t, node, "/metrics")
	named := regexp.MustCompile(`\b(?:tocsin|process|go)_\w+(?:\{reason="\w+")?`).FindAllString(string(rules), -1)
	if len(named) < 10 {
		t.Errorf("the rules name only %v", named)
	}
	for _, name := range named {
		if !regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(name) + `[ {}]`).MatchString(metrics) {
			t.Errorf("the rules name %s, which the receiver does not have", name)
		}
	}
}
