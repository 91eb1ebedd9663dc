//go:build linux

package postgres

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

const ownerVariable = "POSTGRES_TEST_OWNER_OF"

// With ownerVariable set, the test binary runs that cluster until its input ends.
func TestMain(m *testing.M) {
	dir := os.Getenv(ownerVariable)
	if dir == "" {
		os.Exit(m.Run())
	}
	c, err := Start(context.Background(), Config{Dir: dir, Logger: slog.Default()})
	if err == nil {
		fmt.Println("ready")
		_, _ = io.Copy(io.Discard, os.Stdin)
		err = c.Close()
	}
	if err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

// An owner is another process that runs a cluster.
type owner struct {
	*exec.Cmd
	output *bufio.Reader
}

func startOwner(t *testing.T, program, dir string, user *syscall.Credential) owner {
	t.Helper()
	cmd := exec.Command(program)
	cmd.Dir, cmd.Env = "/", append(os.Environ(), ownerVariable+"="+dir)
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: user}
	input, err := cmd.StdinPipe()
	must(t, err)
	output, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	t.Cleanup(func() {
		input.Close()
		_ = cmd.Wait()
	})
	return owner{cmd, bufio.NewReader(output)}
}

func (o owner) awaitReady(t *testing.T) owner {
	t.Helper()
	if line, _ := o.output.ReadString('\n'); line != "ready\n" {
		t.Fatalf("the owner says %q", line)
	}
	return o
}

func (o owner) kill() {
	_ = o.Process.Kill()
	_ = o.Wait()
}

func self(t *testing.T) string {
	program, err := os.Executable()
	must(t, err)
	return program
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func query(url, sql string) (answer string, err error) {
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return "", err
	}
	defer conn.Close(ctx)
	results, err := conn.PgConn().Exec(ctx, sql).ReadAll()
	if err == nil && len(results[0].Rows) > 0 {
		answer = string(results[0].Rows[0][0])
	}
	return answer, err
}

func expect(t *testing.T, url, sql, want string) {
	t.Helper()
	if got, err := query(url, sql); err != nil || got != want {
		t.Fatalf("%s gives %q, %v; want %q", sql, got, err, want)
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

func TestClusterIsPrivateAndDurableBelowAClosedFolder(t *testing.T) {
	t.Parallel()
	closed := t.TempDir()
	must(t, os.Chmod(closed, 0o700))
	dir := filepath.Join(closed, "a name, with \"marks\"", strings.Repeat("long ", 25))
	c, err := Start(t.Context(), Config{Dir: dir})
	must(t, err)

	expect(t, c.URL(), "ALTER SYSTEM SET fsync = off", "")
	if _, err := Start(t.Context(), Config{Dir: dir}); !errors.Is(err, ErrInUse) {
		t.Errorf("a second start gives %v", err)
	}
	expect(t, c.URL(), "SELECT lower('ÄÖ')", "äö")
	socket := filepath.Dir(c.socket)
	for _, folder := range []string{closed, dir, socket} {
		if info, err := os.Stat(folder); err != nil || info.Mode().Perm() != 0o700 {
			t.Errorf("%s is open to others: %v, %v", folder, info, err)
		}
	}
	must(t, c.Close())
	if _, err := os.Stat(socket); err == nil || ServerPID(dir) != 0 {
		t.Error("the socket's folder or the server outlives Close")
	}

	if os.Geteuid() == 0 {
		// This is how a copy made by root looks.
		must(t, account{&syscall.Credential{}}.giveTree(c.dataDir()))
	}
	c, err = Start(t.Context(), Config{Dir: dir})
	must(t, err)
	defer c.Close()
	for setting, want := range map[string]string{"fsync": "on", "synchronous_commit": "on", "listen_addresses": ""} {
		expect(t, c.URL(), "SHOW "+setting, want)
	}
}

func TestClusterComesBackAfterEveryKindOfKill(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "db")
	partials := func() []string {
		names, _ := filepath.Glob(filepath.Join(dir, partialPrefix+"*", "PG_VERSION"))
		return names
	}
	o := startOwner(t, self(t), dir, nil)
	eventually(t, "initdb is at work", func() bool { return len(partials()) > 0 })
	o.kill()
	o = startOwner(t, self(t), dir, nil).awaitReady(t)
	expect(t, URL(dir), "CREATE TABLE kept (n serial)", "")

	// A session that is busy outlives its postmaster.
	linger := func() {
		go func() { _, _ = query(URL(dir), "SELECT pg_sleep(60)") }()
		eventually(t, "a session is busy", func() bool {
			n, _ := query(URL(dir), "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'")
			return n == "1"
		})
	}
	kills := []struct {
		name string
		kill func(server int)
	}{
		{"the owner", func(int) { o.kill() }},
		{"the owner, with the server stopped", func(server int) {
			must(t, syscall.Kill(server, syscall.SIGSTOP))
			o.kill()
		}},
		{"both, with the server's pid given to another", func(server int) {
			must(t, o.Process.Signal(syscall.SIGSTOP))
			must(t, syscall.Kill(server, syscall.SIGKILL))
			o.kill()
			reusePID(t, dir, server)
		}},
		{"the server alone", func(server int) { must(t, syscall.Kill(server, syscall.SIGKILL)) }},
	}
	for i, k := range kills {
		t.Log("killing", k.name)
		expect(t, URL(dir), "INSERT INTO kept DEFAULT VALUES", "")
		linger()
		server := ServerPID(dir)
		k.kill(server)
		if o.ProcessState != nil {
			o = startOwner(t, self(t), dir, nil).awaitReady(t)
		}
		eventually(t, "there is a new server", func() bool {
			pid, ready := serverStatus(filepath.Join(dir, "data"))
			return ready && pid != server
		})
		expect(t, URL(dir), "SELECT count(*) FROM kept", strconv.Itoa(i+1))
	}

	o.kill()
	eventually(t, "the server has followed its owner", func() bool { return ServerPID(dir) == 0 })
}

// reusePID makes the pid file name a live process of the server's user, as it may
// after a reboot. That process must come to no harm.
func reusePID(t *testing.T, dir string, server int) {
	data, err := os.Open(filepath.Join(dir, "data"))
	must(t, err)
	defer data.Close()
	eventually(t, "the server's children have ended", func() bool {
		locked, _ := tryLock(data)
		return locked
	})
	user, err := serverAccount(data.Name())
	must(t, err)
	bystander := exec.Command("sleep", "600")
	bystander.SysProcAttr = &syscall.SysProcAttr{Credential: user.other}
	must(t, bystander.Start())
	t.Cleanup(func() {
		_ = bystander.Process.Kill()
		if err := bystander.Wait(); !strings.Contains(err.Error(), "killed") {
			t.Errorf("the bystander ended with %v", err)
		}
	})
	name := filepath.Join(data.Name(), pidFile)
	text, err := os.ReadFile(name)
	must(t, err)
	text = []byte(strings.Replace(string(text), strconv.Itoa(server), strconv.Itoa(bystander.Process.Pid), 1))
	must(t, os.WriteFile(name, text, 0o600))
}

func TestClusterRunsAsAnOrdinaryUser(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		t.Skip("the other tests show this")
	}
	const nobody = 65534
	home := t.TempDir()
	must(t, errors.Join(os.Chmod(filepath.Dir(home), 0o755), os.Chown(home, nobody, nobody)))
	program, err := os.ReadFile(self(t))
	must(t, err)
	// A child forked now would hold the file open for writing, and so keep it from running.
	syscall.ForkLock.RLock()
	err = os.WriteFile(filepath.Join(home, "owner"), program, 0o755)
	syscall.ForkLock.RUnlock()
	must(t, err)

	dir, user := filepath.Join(home, "db"), &syscall.Credential{Uid: nobody, Gid: nobody}
	o := startOwner(t, filepath.Join(home, "owner"), dir, user).awaitReady(t)
	expect(t, URL(dir), "CREATE TABLE kept AS SELECT 7", "")
	o.kill()
	startOwner(t, filepath.Join(home, "owner"), dir, user).awaitReady(t)
	expect(t, URL(dir), "SELECT * FROM kept", "7")
}

func TestRefusalsSayWhatToDo(t *testing.T) {
	t.Parallel()
	installed := Installed(t.Context())[0]
	for _, c := range []struct{ name, version, binaries, want string }{
		{"another major version", "99\n", "", "needs PostgreSQL 99, which is not installed"},
		{"binaries of another version", "99\n", installed.Dir, "the data was written by 99"},
		{"no binaries", "99\n", t.TempDir(), "must name the folder that holds postgres"},
		{"damaged data", "", "", "restore it from a backup"},
		{"PostgreSQL's own complaint", strconv.Itoa(installed.Major) + "\n", "", "could not find the database system"},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := t.TempDir()
			must(t, os.Mkdir(filepath.Join(dir, "data"), 0o700))
			must(t, os.WriteFile(filepath.Join(dir, "data", "PG_VERSION"), []byte(c.version), 0o600))
			if _, err := Start(t.Context(), Config{Dir: dir, Binaries: c.binaries}); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}
