//go:build unix

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/peer"
	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/spt"
)

// A fire comes while the workstation is away, and the receiver is then killed. The
// workstation, an independent BACnet client, must still be notified.
func TestBACnetWorkstationAcknowledgesAFire(t *testing.T) {
	t.Parallel()
	modules, dir := peer.NodeModules(t, "@bacnet-js/client"), t.TempDir()
	node, hub := rig.Start(t, "--database-url", pgtest.URL(t)), rig.FreeAddress(t)
	run := func(program string, args ...string) []byte {
		t.Helper()
		ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
		defer cancel()
		var problems strings.Builder
		command := exec.CommandContext(ctx, program, args...)
		command.Dir, command.Stderr = dir, &problems
		command.Env = []string{"NODE_PATH=" + modules, "TZ=UTC", "TOCSIN_TOKEN=" + rig.AdminToken, "TOCSIN_SERVER=" + node.URL()}
		output, err := command.Output()
		if err != nil {
			t.Fatalf("%s: %v\n%s%s", command, err, output, &problems)
		}
		return output
	}
	tool := func(args string) []byte { return run(rig.Binary(t), strings.Fields("bacnet "+args)...) }

	unit := rig.NewFleet(t, node).Add(1, rig.SP6)[0]
	wanted := view.NewOutput{Type: "bacnet-sc", Listen: hub, SiteIDs: []view.ID{unit.SiteID}}
	if _, err := client.Post[view.Output](t.Context(), node.API, "/outputs", wanted); !strings.Contains(fmt.Sprint(err), "tocsin bacnet ca") {
		t.Errorf("an output without certificates: %v", err)
	}
	tool("ca")
	tool("issue tocsin --host 127.0.0.1")
	tool("issue desk")
	tool("issue stolen")
	tool("revoke stolen.pem")
	rig.Must(t, json.Unmarshal(tool("import tocsin.key tocsin.pem ca.pem"), &wanted.Settings))
	rig.Must(t, json.Unmarshal([]byte(`{"recipients": ["1001"], "acknowledge": true, "time_zone": "UTC", "device_instance": 77}`), &wanted.Settings))
	output, err := client.Post[view.Output](t.Context(), node.API, "/outputs", wanted)
	rig.Must(t, err)
	tool(fmt.Sprint("import ca.crl --output ", output.ID))
	awaitOutput := func(what string, done func() bool) {
		t.Helper()
		rig.Await(t, what, func() bool {
			output, err = client.Get[view.Output](t.Context(), node.API, fmt.Sprint("/outputs/", output.ID))
			return err == nil && output.State == view.OutputUp && done()
		})
	}
	awaitOutput("the output has the revocation list", func() bool { return output.Settings["revocation_lists"] != nil })

	_, err = unit.Deliver(t.Context(), spt.Event{Format: alarm.ContactID, Payload: []byte(unit.Account + "18111001003")})
	rig.Must(t, err)
	fire := rig.List[view.Event](t, node.API, "/events?kind=signal&condition=fire")[0]
	awaitOutput("the cursor has passed the fire", func() bool { return output.Cursor >= fire.ID })
	node.Kill()
	rig.Must(t, node.Start())
	rig.Await(t, "the hub listens again", func() bool { return listening(hub) })

	script, err := filepath.Abs("testdata/bacnet/workstation.cjs")
	rig.Must(t, err)
	seen := string(run(peer.Find(t, "node"), script, "wss://"+hub, "desk"))
	for _, want := range []string{`device 77 "Tocsin 77" has 30 objects`, "object 21:101 went to 5", "zone 003", "zone is 2, input is 1", "notify type 2"} {
		if !strings.Contains(seen, want) {
			t.Errorf("the workstation did not see %q in:\n%s", want, seen)
		}
	}
	raised, err := client.Get[view.Alarm](t.Context(), node.API, fmt.Sprint("/alarms/", fire.AlarmID))
	if err != nil || raised.State != "acknowledged" {
		t.Errorf("the alarm is %+v, %v", raised, err)
	}
	if audit := rig.List[view.AuditEntry](t, node.API, "/audit"); !slices.ContainsFunc(audit, func(e view.AuditEntry) bool {
		return strings.Contains(e.Actor, "Duty manager at BACnet node 020000000099")
	}) {
		t.Errorf("the acknowledgement is not audited: %+v", audit)
	}
}

func listening(address string) bool {
	conn, err := net.Dial("tcp", address)
	return err == nil && conn.Close() == nil
}
