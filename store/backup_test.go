package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pressly/goose/v3"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/backup"
	"github.com/tocsin-arc/tocsin/internal/postgres"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func maintain(t *testing.T, config Config) *Maintenance {
	t.Helper()
	m, err := Maintain(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(m.Close)
	return m
}

func backUp(t *testing.T, config Config) []byte {
	t.Helper()
	var file bytes.Buffer
	if _, err := maintain(t, config).Backup(t.Context(), &file, "test"); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

// rowsIn counts the rows of each table in a backup.
func rowsIn(t *testing.T, file []byte) map[string]int {
	t.Helper()
	counts := map[string]int{}
	b, err := backup.Open(bytes.NewReader(file))
	if err == nil {
		err = b.Read(func(table backup.Table, rows io.Reader) error {
			text, err := io.ReadAll(rows)
			counts[table.Name] = bytes.Count(text, []byte("\n"))
			return err
		})
	}
	if err != nil {
		t.Fatal(err)
	}
	return counts
}

// emptyWith returns a new database, with a key file that exists.
func emptyWith(t *testing.T, keyFile string) Config {
	config := testConfig(t)
	config.KeyFile = keyFile
	return config
}

func restoreInto(t *testing.T, config Config, file []byte, options RestoreOptions) error {
	b, err := backup.Open(bytes.NewReader(file))
	if err != nil {
		return err
	}
	return maintain(t, config).Restore(t.Context(), b, options)
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), want) {
		t.Fatalf("got %v, want an error with %q", err, want)
	}
}

// pgDump returns the sorted lines of PostgreSQL's own dump, less the restore's audit entry.
func pgDump(t *testing.T, config Config) []string {
	program := filepath.Join(postgres.Installed(t.Context())[0].Dir, "pg_dump")
	text, err := exec.Command(program, "--exclude-table-data=goose*", "--exclude-table=another_program", config.URL).Output()
	if err != nil {
		t.Fatal(err)
	}
	noise := regexp.MustCompile(`restore-backup|setval.*audit_id_seq|^\\(un)?restrict `)
	return slices.Sorted(slices.Values(slices.DeleteFunc(strings.Split(string(text), "\n"), noise.MatchString)))
}

func TestAMoveLeavesTheSameDatabase(t *testing.T) {
	c := newFurnished(t)
	c.exec("CREATE TABLE another_program (id integer)")
	target := emptyWith(t, c.config.KeyFile)
	expectError(t, restoreInto(t, target, backUp(t, c.config), RestoreOptions{Move: true}), "a receiver was running")
	c.ok(c.node.Leave(t.Context()))
	c.ok(restoreInto(t, target, backUp(t, c.config), RestoreOptions{Move: true}))

	before, after := pgDump(t, c.config), pgDump(t, target)
	for i := range min(len(before), len(after)) {
		same(t, "a line of pg_dump", after[i], before[i])
	}
	same(t, "lines of pg_dump", len(after), len(before))
}

func TestARestoreToAnEarlierState(t *testing.T) {
	c := newFurnished(t)
	file, kept := backUp(t, c.config), len(c.logged())
	c.primary.send(onset(alarm.Panic, "1"))
	lost := c.logged()[0]

	target := emptyWith(t, c.config.KeyFile)
	c.ok(restoreInto(t, target, file, RestoreOptions{DisableOutputs: true, By: "root"}))
	r := openCentre(t, target, "another name", c.clock)
	c.ok(c.Ping(t.Context()))
	lease, err := r.node.Beat(t.Context(), nil)
	c.ok(err)
	same(t, "nodes adopted at once", len(lease.Adopted), 1)

	// The only news is the restore, and a reader that had come further still gets it.
	events := r.logged()
	same(t, "events", len(events), kept+1)
	r.read = lost.ID
	news := r.expectLog(codeRestored)[0]
	same(t, "its alarm is a new one", news.AlarmID > lost.AlarmID, true)
	same(t, "events in a backup across the gap", rowsIn(t, backUp(t, target))[eventsTable], kept+1)

	output, err := r.Output(t.Context(), 1)
	c.ok(err)
	same(t, "the output's cursor and switch", fmt.Sprint(output.Progress.Cursor, output.Enabled), "2 false")
	c.primary.c = r
	same(t, "commands to send", len(c.primary.record().Commands), 0)
	_, err = r.Identify(t.Context(), Token, c.token)
	c.ok(err)
	if _, err := r.Identify(t.Context(), Session, c.session); err == nil {
		t.Error("a browser is still logged in")
	}
	audit, err := r.AuditLog(t.Context(), view.AuditQuery{Paging: view.Paging{Limit: 1}})
	c.ok(err)
	same(t, "the audit log", audit.Items[0].Actor+" "+audit.Items[0].Action, "root restore-backup")
	same(t, "the next site", r.newSite(), c.newSite())
}

func TestARefusedRestoreChangesNothing(t *testing.T) {
	c := newCentre(t)
	c.single().send(onset(alarm.Fire, "1"))
	file, target := backUp(t, c.config), emptyWith(t, c.config.KeyFile)
	same(t, "over the original", restoreInto(t, c.config, file, RestoreOptions{}), ErrNotEmpty)

	other := target
	other.KeyFile = filepath.Join(t.TempDir(), "key")
	expectError(t, restoreInto(t, other, file, RestoreOptions{}), "is missing")
	c.ok(createKeyFile(other.KeyFile, nil))
	expectError(t, restoreInto(t, other, file, RestoreOptions{}), "does not belong to this backup")
	same(t, "without its last byte", restoreInto(t, target, file[:len(file)-1], RestoreOptions{}), backup.ErrTruncated)
	for want, edit := range map[string]func(*backup.Reader){
		"newer release":  func(b *backup.Reader) { b.Schema = 9999 },
		"are not those ": func(b *backup.Reader) { b.Tables[0].Columns[0] = "id) FROM STDIN; --" },
	} {
		b, err := backup.Open(bytes.NewReader(file))
		c.ok(err)
		edit(b)
		expectError(t, maintain(t, target).Restore(t.Context(), b, RestoreOptions{}), want)
	}
	if _, err := maintain(t, target).Backup(t.Context(), io.Discard, ""); !errors.Is(err, ErrEmpty) {
		t.Fatalf("a backup of what is left: %v", err)
	}
	c.ok(restoreInto(t, target, file, RestoreOptions{}))
}

type writerFunc func([]byte) (int, error)

func (w writerFunc) Write(p []byte) (int, error) { return w(p) }

func TestABackupHoldsNothingUp(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	for range 60 {
		noise := onset(alarm.Fire, "1")
		noise.Raw = randomBytes(4000)
		l.send(noise)
	}
	// The first write comes within the log, since all before it fits a buffer.
	var file bytes.Buffer
	manifest, err := maintain(t, c.config).Backup(t.Context(), writerFunc(func(p []byte) (int, error) {
		if file.Len() == 0 {
			c.pass(40 * 24 * time.Hour)
			l.send(onset(alarm.Panic, "2"))
			c.another("b")
			same(t, "snapshots that have lasted", c.count(`SELECT count(*) FROM pg_stat_activity
				WHERE datname = current_database() AND state = 'idle in transaction' AND backend_xmin IS NOT NULL`), 0)
		}
		return file.Write(p)
	}), "test")
	c.ok(err)
	target := emptyWith(t, c.config.KeyFile)
	c.ok(restoreInto(t, target, file.Bytes(), RestoreOptions{}))
	r := openCentre(t, target, "a", nil)
	same(t, "events", int64(len(r.logged())), manifest.LastEvent+1)
	r.expectActive(l.site, "fire unacknowledged")
}

// A release backs up the database of the one before, which it has yet to migrate.
func TestAnEarlierSchemaIsBackedUpAsItIs(t *testing.T) {
	t.Parallel()
	config, ctx := testConfig(t), t.Context()
	m := maintain(t, config)
	if err := withGoose(m.store.pool.Config().ConnConfig, func(p *goose.Provider) error {
		_, err := p.UpTo(ctx, 1)
		return errors.Join(err, m.store.install(ctx))
	}); err != nil {
		t.Fatal(err)
	}
	target := emptyWith(t, config.KeyFile)
	if err := restoreInto(t, target, backUp(t, config), RestoreOptions{}); err != nil {
		t.Fatal(err)
	}
	same(t, "the original's schema", maintain(t, config).schema, 1)
	same(t, "the copy's schema", maintain(t, target).schema, latestSchema())
	openCentre(t, target, "a", nil).expectLog(codeRestored)
}
