//go:build unix

package main

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// subscribeRTPS runs the subscriber, and returns a function that waits for a line with all the given texts.
func subscribeRTPS(t *testing.T, args ...string) (expect func(texts ...string)) {
	out, err := os.Create(filepath.Join(t.TempDir(), "out"))
	rig.Must(t, err)
	command := rig.Command(rig.Binary(t), append([]string{"rtps", "subscribe"}, args...)...)
	command.Stdout, command.Stderr = out, out
	rig.Must(t, command.Start())
	t.Cleanup(func() {
		_ = command.Process.Signal(os.Interrupt)
		if err := command.Wait(); err != nil {
			t.Errorf("the subscriber ended with %v", err)
		}
		out.Close()
	})
	return func(texts ...string) {
		t.Helper()
		rig.Await(t, fmt.Sprint("the subscriber prints ", texts), func() bool {
			printed, _ := os.ReadFile(out.Name())
			for line := range strings.Lines(string(printed)) {
				found := true
				for _, text := range texts {
					found = found && strings.Contains(line, text)
				}
				if found {
					return true
				}
			}
			return false
		})
	}
}

func TestRTPSSubscribersGetAnAlarmThatWaitedThroughACrash(t *testing.T) {
	t.Parallel()
	node, ours, theirs := rig.Start(t, "--database-url", pgtest.URL(t)), rig.FreeAddress(t), rig.FreeAddress(t)
	fleet := rig.NewFleet(t, node)
	unit := fleet.Add(1, rig.SP6)[0]
	for _, output := range []view.NewOutput{{Listen: ours}, {Connect: theirs}} {
		output.Type, output.SiteIDs = "rtps", []view.ID{unit.SiteID}
		rig.Must(t, node.API.Do(t.Context(), http.MethodPost, "/outputs", output))
	}
	unit.Raise()
	fleet.Settle()
	node.Kill()
	rig.Must(t, node.Start())

	subscribers := []func(...string){subscribeRTPS(t, "--connect", ours), subscribeRTPS(t, "--listen", theirs, "--best-effort")}
	site := fmt.Sprintf(`"site_id":"%d"`, unit.SiteID)
	for _, expect := range subscribers {
		expect(`"topic":"events"`, site, `"condition":"intrusion","restore":false`, `"code":"130"`)
		expect(`"topic":"state"`, site, `"active":["intrusion","unacknowledged"]`)
	}
	unit.Raise()
	for _, expect := range subscribers {
		expect(`"topic":"events"`, site, `"condition":"intrusion","restore":true`)
		expect(`"topic":"state"`, site, `"active":["unacknowledged"]`)
	}
}
