//go:build unix

package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestAnOpenLCBPanelFollowsAnAlarmAcrossACrashAndAcknowledgesIt(t *testing.T) {
	t.Parallel()
	node, address := rig.Start(t, "--database-url", pgtest.URL(t)), rig.FreeAddress(t)
	unit := rig.NewFleet(t, node).Add(1, rig.SP6)[0]
	rig.Must(t, node.API.Do(t.Context(), http.MethodPost, "/outputs", view.NewOutput{
		Type: "openlcb", Listen: address, SiteIDs: []view.ID{unit.SiteID}, Settings: view.Settings{"acknowledge": []byte("true")},
	}))
	var id string
	rig.Must(t, json.Unmarshal(rig.List[view.Output](t, node.API, "/outputs")[0].Settings["node_id"], &id))
	id = strings.ReplaceAll(id, ".", "")

	var panel net.Conn
	var lines *bufio.Scanner
	connect := func() {
		rig.Await(t, "the output listens", func() bool {
			var err error
			panel, err = net.Dial("tcp", address)
			return err == nil
		})
		rig.Must(t, panel.SetDeadline(time.Now().Add(rig.Patience)))
		lines = bufio.NewScanner(panel)
	}
	// expect returns an alias that is not the node's.
	expect := func(suffix string) (free string) {
		t.Helper()
		for lines.Scan() {
			if line := lines.Text(); strings.HasPrefix(line, ":X195B4") && strings.HasSuffix(line, "N"+id+suffix+";") {
				if line[7:10] == "ABC" {
					return "ABD"
				}
				return "ABC"
			}
		}
		t.Fatalf("no report of event %s: %v", suffix, lines.Err())
		return ""
	}
	connect()
	unit.Raise()
	expect("0006")
	node.Kill()
	panel.Close()
	rig.Must(t, node.Start())
	connect()
	defer panel.Close()
	alias := expect("0006")
	fmt.Fprintf(panel, ":X10701%sN050101011409;:X195B4%[1]sN%s0023;", alias, id)
	expect("0019")
	if audit := fmt.Sprint(rig.List[view.AuditEntry](t, node.API, "/audit")); !strings.Contains(audit, "OpenLCB node 05.01.01.01.14.09 at 127.0.0.1") {
		t.Errorf("the audit log has %s", audit)
	}
	fmt.Fprintf(panel, ":X10701%sN%s;", alias, id)
	rig.Await(t, "operators hear of the duplicate", func() bool {
		return slices.ContainsFunc(rig.List[view.Event](t, node.API, "/events"), func(e view.Event) bool {
			return strings.Contains(e.Description, "duplicate node ID")
		})
	})
}
