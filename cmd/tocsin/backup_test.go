//go:build unix

package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/spt"
)

// expectRun runs tocsin, checks its exit status and that it says want, and returns all that it says.
func expectRun(t *testing.T, status int, want string, args ...string) string {
	t.Helper()
	command := rig.Command(rig.Binary(t), args...)
	said, _ := command.CombinedOutput()
	if command.ProcessState.ExitCode() != status || !strings.Contains(string(said), want) {
		t.Fatalf("tocsin %v: %v, want %d and %q in:\n%s", args, command.ProcessState, status, want, said)
	}
	return string(said)
}

// The embedded database is backed up while it runs, and restored into an external
// one. That is then moved back, by a pipe, into a new embedded one.
func TestTransmittersReconnectToARestoredCopy(t *testing.T) {
	t.Parallel()
	node, file := rig.Start(t), filepath.Join(t.TempDir(), "backup.gz")
	fleet := rig.NewFleet(t, node)
	fleet.Adjust = func(c *spt.Config) { c.Patience = time.Second }
	units := fleet.Add(2, view.NewTransmitter{Category: "SP4"})
	steady, rotated := units[0], units[1]
	raise := func() {
		steady.Raise()
		rotated.Raise()
		fleet.Settle()
	}
	raise()
	expectRun(t, 0, "Wrote "+file, "backup", "--data", node.Data, file)
	expectRun(t, 1, "overwrites nothing", "backup", "--data", node.Data, file)
	expectRun(t, 1, "a receiver is running", "restore", "--data", node.Data, file)
	rig.Must(t, rotated.NewKey(t.Context(), alarm.Primary))
	_, _, err := rotated.Ping(t.Context(), alarm.Primary)
	rig.Must(t, err)
	node.Kill()

	external := []string{"--database-url", pgtest.URL(t), "--key-file", node.KeyFile()}
	expectRun(t, 0, "is whole", "restore", "--check", "--data", node.Data, file)
	expectRun(t, 0, "Restored", append([]string{"restore", file}, external...)...)
	expectRun(t, 1, "overwrites nothing", append([]string{"restore", file}, external...)...)
	node.Args = external
	rig.Must(t, node.Start())
	raise()
	expectRun(t, 0, "The new key is in", append([]string{"change-key"}, external...)...)
	rig.Must(t, node.Stop())

	node.Args = []string{"--key-file", node.KeyFile()}
	node.Data = filepath.Join(t.TempDir(), "moved")
	from := rig.Command(rig.Binary(t), append([]string{"backup", "-"}, external...)...)
	to := rig.Command(rig.Binary(t), append([]string{"restore", "--move", "-", "--data", node.Data}, node.Args...)...)
	to.Stdin, err = from.StdoutPipe()
	rig.Must(t, err)
	rig.Must(t, from.Start())
	if said, err := to.CombinedOutput(); err != nil {
		t.Fatalf("the move: %v: %s", err, said)
	}
	rig.Must(t, from.Wait())
	rig.Must(t, node.Start())
	raise()

	audit := fleet.Audit(node.API)
	audit.Judge(t)
	if alarms := rig.List[view.Alarm](t, node.API, "/alarms?condition=trouble"); len(alarms) != 1 || alarms[0].Code != "backup_restored" {
		t.Errorf("the centre's alarms are %+v", alarms)
	}
	if faults := audit.PathFaults(); len(faults) > 0 {
		t.Errorf("path faults: %+v", faults)
	}
}

func TestMaintenanceMakesNoDatabaseByMistake(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	data, file := filepath.Join(dir, "typo"), filepath.Join(dir, "backup.gz")
	expectRun(t, 1, "holds no Tocsin data", "backup", "--data", data, file)
	expectRun(t, 1, "holds no Tocsin data", "change-key", "--data", data, "--database-url", pgtest.URL(t))
	expectRun(t, 1, "not a backup", "restore", "--data", data, "backup_test.go")
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}
