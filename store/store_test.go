package store

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

func expectOpenError(t *testing.T, config Config, want string) {
	t.Helper()
	s, err := Open(t.Context(), config)
	if err == nil {
		s.Close()
	}
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want an error with %q", err, want)
	}
}

func TestNodesStartTogetherOnANewDatabase(t *testing.T) {
	t.Parallel()
	config := testConfig(t)
	var wg sync.WaitGroup
	var ids [3][16]byte
	for i := range ids {
		wg.Go(func() {
			s, err := Open(t.Context(), config)
			if err != nil {
				t.Error(err)
				return
			}
			ids[i] = s.deviceID
			s.Close()
		})
	}
	wg.Wait()
	same(t, "Device IDs", ids, [3][16]byte{ids[0], ids[0], ids[0]})
	if info, err := os.Stat(config.KeyFile); err != nil || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Fatalf("the key file: %v, %v", info, err)
	}
}

func TestKeyFile(t *testing.T) {
	c := newCentre(t)
	other := c.config
	other.KeyFile = filepath.Join(t.TempDir(), "key")
	expectOpenError(t, other, "is missing")
	if _, err := os.Stat(other.KeyFile); !errors.Is(err, fs.ErrNotExist) {
		t.Fatal("a key file was made for an existing database")
	}
	c.ok(os.WriteFile(other.KeyFile, []byte("secret"), 0o600))
	expectOpenError(t, other, "64 hexadecimal digits")
	c.ok(os.WriteFile(other.KeyFile, fmt.Appendf(nil, "%X\r\n", randomBytes(keySize)), 0o600))
	expectOpenError(t, other, "does not belong")
}

func TestAPasswordThatBreaksItsURL(t *testing.T) {
	expectOpenError(t, Config{URL: "postgres://tocsin:sec/ret@127.0.0.1/tocsin", KeyFile: "key"}, "write / as %2F")
}

func TestANewerSchemaIsRefused(t *testing.T) {
	c := newCentre(t)
	c.exec("INSERT INTO goose_db_version (version_id, is_applied) VALUES (9999, true)")
	expectOpenError(t, c.config, "newer release")
}

func TestNoKeyIsStoredInClear(t *testing.T) {
	c := newCentre(t)
	l := c.single()
	secret, candidate, pushed, offered, dc09 := l.secret(), l.newMaster(), l.newKey(), l.newKey(), randomBytes(16)
	c.apply(l.change(record.Change{Op: record.Commission, Handle: secret.Handle, Master: candidate}),
		l.change(record.Change{Op: record.Push, Key: pushed}), l.change(record.Change{Op: record.Offer, Key: offered}))
	panel := c.register(view.NewTransmitter{SiteID: view.ID(l.site), Category: "SP5", Protocol: alarm.DC09, KeyHex: hex.EncodeToString(dc09)})[0]
	if !bytes.Equal(panel.record().DC09.Key, dc09) || !bytes.Equal(l.record().Secret.Key, secret.Key) {
		t.Fatal("a key does not come back")
	}
	file, err := os.ReadFile(c.config.KeyFile)
	c.ok(err)

	rows, _ := c.pool.Query(t.Context(), "SELECT tablename FROM pg_tables WHERE schemaname = current_schema")
	tables, err := pgx.CollectRows(rows, pgx.RowTo[string])
	c.ok(err)
	occurrences := func(text string) (n int64) {
		for _, table := range tables {
			n += c.count("SELECT count(*) FROM "+table+" r WHERE strpos(lower(r::text), $1) > 0", text)
		}
		return n
	}
	same(t, "rows with the Device ID, which is no secret", occurrences(hex.EncodeToString(l.master.DeviceID[:])), 1)
	same(t, "rows with the key file's key", occurrences(string(file[:32])), 0)
	for i, key := range [][]byte{secret.Key, candidate.Key, l.master.Key, l.key.Secret, pushed.Secret, offered.Secret, dc09} {
		same(t, fmt.Sprint("rows with key ", i), occurrences(hex.EncodeToString(key[:16])), 0)
	}
}

func TestASealedKeyIsUselessInAnotherRow(t *testing.T) {
	c := newCentre(t)
	known, victim := c.single(), c.single()
	panel := c.panels(known.site, 1)[0]
	c.exec("UPDATE paths SET keys = (SELECT keys FROM paths WHERE id = $1) WHERE id = $2", known.id, victim.id)
	c.exec("UPDATE transmitters SET dc09_key = (SELECT keys FROM paths WHERE id = $1) WHERE id = $2", known.id, panel.transmitter)
	same(t, "the moved master set", victim.record().Master, nil)
	same(t, "a panel whose key is unreadable takes plain frames", len(panel.record().DC09.Key) == 0, false)
	same(t, "the other path's key", sameKey(known.record().Session, known.key), true)
}

func TestCommitsAreSynchronousWhateverTheDefault(t *testing.T) {
	c := newCentre(t)
	for setting, want := range map[string]string{"off": "on", "local": "on", "remote_apply": "remote_apply"} {
		c.exec("ALTER DATABASE " + pgx.Identifier{c.pool.Config().ConnConfig.Database}.Sanitize() + " SET synchronous_commit = " + setting)
		c.commits.Reset()
		var got string
		c.ok(c.commits.QueryRow(t.Context(), "SHOW synchronous_commit").Scan(&got))
		same(t, "with a default of "+setting, got, want)
	}
}

func TestSeveralHosts(t *testing.T) {
	t.Parallel()
	config := testConfig(t)
	server, err := pgconn.ParseConfig(config.URL)
	if err != nil {
		t.Fatal(err)
	}
	// The first host hangs up on everyone, as a failed primary does.
	failed, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer failed.Close()
	go func() {
		for conn, err := failed.Accept(); err == nil; conn, err = failed.Accept() {
			conn.Close()
		}
	}()
	config.URL = fmt.Sprintf("host='127.0.0.1,%s' port=%d,%d user='%s' password='%s' dbname='%s'",
		server.Host, failed.Addr().(*net.TCPAddr).Port, server.Port, server.User, server.Password, server.Database)
	c := openCentre(t, config, "a", nil)
	warnings, err := c.DurabilityWarnings(t.Context())
	c.ok(err)
	if !strings.Contains(strings.Join(warnings, "\n"), "synchronous_standby_names") {
		t.Errorf("warnings: %q", warnings)
	}

	c.exec("ALTER DATABASE " + pgx.Identifier{server.Database}.Sanitize() + " SET default_transaction_read_only = on")
	expectOpenError(t, config, "read only")
}

func TestDurabilityWarnings(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		settings db.DurabilitySettingsRow
		want     string
	}{
		{db.DurabilitySettingsRow{Fsync: "on", FullPageWrites: "on"}, "[]"},
		{db.DurabilitySettingsRow{Fsync: "on", FullPageWrites: "on", Standbys: 1, StandbyNames: "*"}, "[]"},
		{db.DurabilitySettingsRow{Fsync: "on", FullPageWrites: "on", Standbys: 1}, "[no]"},
		{db.DurabilitySettingsRow{Fsync: "off", FullPageWrites: "off"}, "[fsync full_page_writes]"},
	} {
		subjects := convert(durabilityWarnings(test.settings, false), func(w string) string { return strings.Fields(w)[0] })
		same(t, fmt.Sprint(test.settings), fmt.Sprint(subjects), test.want)
	}
}

func TestAPlanDoesNotOutliveTheTablesSmallness(t *testing.T) {
	c := newCentre(t)
	c.exec("CREATE TABLE growing (id bigint UNIQUE, other bigint) WITH (autovacuum_enabled = off)")
	pool, err := newPool(c.commits.Config(), 1, "PREPARE lookup AS SELECT * FROM growing WHERE id = 1")
	c.ok(err)
	defer pool.Close()
	c.exec("INSERT INTO growing VALUES (1, 1); ANALYZE growing")
	scansAll := func() bool {
		var plan string
		c.ok(pool.QueryRow(t.Context(), "EXPLAIN EXECUTE lookup").Scan(&plan))
		return strings.HasPrefix(plan, "Seq Scan")
	}
	same(t, "one row is scanned whole", scansAll(), true)
	c.exec("INSERT INTO growing SELECT i, i FROM generate_series(2, 20000) i")
	await(t, "the index is used", func() bool { return !scansAll() })
}
