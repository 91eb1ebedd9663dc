package store

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/password"
	"github.com/tocsin-arc/tocsin/internal/record"
)

var writeDump = flag.Bool("dump", false, "write the dump of the present schema into testdata/releases")

// A release's dump is a backup, its key file, and this.
type dumpContents struct {
	Token   string  `json:"token"`
	Reading reading `json:"reading"`
}

func dumpOf(schema int64) string { return fmt.Sprintf("testdata/releases/schema-%d", schema) }

// TestDump keeps newFurnished complete, and with -dump also saves it.
func TestDump(t *testing.T) {
	c := newFurnished(t)
	c.ok(c.node.Leave(t.Context()))
	contents, err := json.MarshalIndent(dumpContents{c.token, c.readWhole()}, "", " ")
	c.ok(err)
	file := backUp(t, c.config)
	expectRowsInEveryTable(t, file)
	if !*writeDump || t.Failed() {
		return
	}
	key, err := os.ReadFile(c.config.KeyFile)
	c.ok(err)
	dir := dumpOf(latestSchema())
	if err := os.Mkdir(dir, 0o755); err != nil {
		t.Fatalf("%v: a released dump must not change, so remove this one only if its schema is unreleased", err)
	}
	for name, data := range map[string][]byte{"backup.gz": file, "key": key, "contents.json": append(contents, '\n')} {
		c.ok(os.WriteFile(filepath.Join(dir, name), data, 0o644))
	}
}

func expectRowsInEveryTable(t *testing.T, file []byte) {
	for table, rows := range rowsIn(t, file) {
		if rows == 0 {
			t.Errorf("table %s is empty", table)
		}
	}
}

func TestEveryReleasesDataStillOpens(t *testing.T) {
	t.Parallel()
	dumps, _ := filepath.Glob("testdata/releases/*")
	if len(dumps) == 0 {
		t.Fatal("there is no dump")
	}
	for _, dir := range dumps {
		t.Run(filepath.Base(dir), func(t *testing.T) {
			file, err := os.ReadFile(filepath.Join(dir, "backup.gz"))
			config := emptyWith(t, filepath.Join(dir, "key"))
			if err == nil {
				err = restoreInto(t, config, file, RestoreOptions{Move: true})
			}
			if err != nil {
				t.Fatal(err)
			}
			expectRowsInEveryTable(t, file)
			c := openCentre(t, config, "a", nil)
			var contents dumpContents
			text, err := os.ReadFile(filepath.Join(dir, "contents.json"))
			c.ok(err)
			c.ok(json.Unmarshal(text, &contents))
			c.standAtLastEvent()
			c.expectReading(contents.Reading)
			c.expectLogins(contents.Token)
			c.expectToCarryOn()
		})
	}
}

// standAtLastEvent makes what had not expired when the dump was made valid for ever.
func (c *centre) standAtLastEvent() {
	events := c.logged()
	c.clock.Store(events[len(events)-1].Received.UnixMicro() + 1e6)
}

func (c *centre) expectLogins(token string) {
	ctx := c.t.Context()
	caller, err := c.Identify(ctx, Token, token)
	c.ok(err)
	attempt, err := c.CountAttempt(ctx, caller.Name)
	c.ok(err)
	matches, err := password.Matches(ctx, attempt.Hash, furnishedPassword)
	c.ok(err)
	same(c.t, "the password matches", matches, true)
}

// expectToCarryOn has the first path repeat its last message, and then restore its fire.
func (c *centre) expectToCarryOn() {
	l := &line{c: c, id: 1}
	l.key, l.ordinal = l.record().Session, 1
	c.apply(l.claim())
	c.expect(record.Duplicate, l.deliver(onset(alarm.Fire, "3")))
	c.expectActive(1, "fire unacknowledged")
	l.send(restore(alarm.Fire, "3"))
	c.expectActive(1, "unacknowledged")
}
