//go:build linux

package faulttest

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/spt"
)

const nodeCount = 3

// A centre is everything under test, and the record of what was done to it.
type centre struct {
	t        *testing.T
	plan     plan
	began    time.Time
	database *database
	// links has each node's links to the two servers, and clocks its clock's file.
	links    [nodeCount][2]*rig.Link
	clocks   [nodeCount]string
	nodes    []*rig.Node
	fleet    *rig.Fleet
	consumer *consumer

	mu        sync.Mutex
	inflicted map[string]int
	// noise is the network's present state, and silent has the paths that are cut.
	noise  spt.Impairment
	silent []path
	// silences counts each path's, and unreported has those that went unnoticed.
	silences   map[path]int
	unreported []string
}

func newCentre(t *testing.T, p plan) *centre {
	c := &centre{t: t, plan: p, inflicted: map[string]int{}, silences: map[path]int{}}
	program := tamperedProgram(t)
	c.database, c.consumer = newDatabase(t, nodeCount), newConsumer(t)
	dir := t.TempDir()
	for i := range nodeCount {
		c.links[i] = [2]*rig.Link{c.database.primary.links[i], c.database.standby.links[i]}
		c.clocks[i] = filepath.Join(dir, fmt.Sprint("clock", i))
		node := rig.NewNode(t, "--node", fmt.Sprint("n", i), "--database-url", c.links[i][0].URL(c.links[i][1]),
			"--key-file", filepath.Join(dir, "key"), "--rotate-packets", "200")
		node.Program, node.Env = program, []string{"TAMPER_CLOCK=" + c.clocks[i]}
		t.Cleanup(func() {
			_ = os.WriteFile(filepath.Join(t.ArtifactDir(), fmt.Sprintf("n%d.log", i)), []byte(node.Output()), 0o600)
		})
		rig.Must(t, node.Start())
		c.nodes = append(c.nodes, node)
	}
	rig.Must(t, c.nodes[0].API.Do(t.Context(), http.MethodPost, "/outputs", view.NewOutput{Type: "surgard", Connect: c.consumer.address}))

	c.fleet = rig.NewFleet(t, c.nodes...)
	c.fleet.Notify = c.newDiary().write
	c.fleet.Add(p.transmitters-p.transmitters/3, rig.SP6)
	c.fleet.Add(p.transmitters/3, rig.Dual)
	c.began = time.Now()
	return c
}

// tell adds a line to the story that the test prints.
func (c *centre) tell(format string, args ...any) {
	c.t.Helper()
	c.t.Logf("%s %s", time.Now().UTC().Format("15:04:05.00"), fmt.Sprintf(format, args...))
}

// revive starts a node as a service manager would: again and again while the
// database is away.
func (c *centre) revive(node *rig.Node) error {
	var err error
	rig.Eventually(c.t.Context(), func() bool {
		err = node.Start()
		return err == nil || node.Running()
	})
	return err
}

func (c *centre) ready() bool {
	return !slices.ContainsFunc(c.nodes, func(n *rig.Node) bool { return !n.Ready() })
}

// A diary has what the transmitters noticed, for whoever looks into a failure.
type diary struct{ *os.File }

func (c *centre) newDiary() diary {
	file, err := os.Create(filepath.Join(c.t.ArtifactDir(), "fleet.log"))
	rig.Must(c.t, err)
	c.t.Cleanup(func() { file.Close() })
	return diary{file}
}

func (d diary) write(u *rig.Unit, n spt.Notice) {
	if n.Kind != spt.Delivered || n.Receipt.Tries > 1 {
		fmt.Fprintln(d, n.Time.UTC().Format("15:04:05.00"), "transmitter", u.ID, n.Path, n.Receiver, n)
	}
}
