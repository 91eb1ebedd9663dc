//go:build linux

package faulttest

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/postgres"
	"github.com/tocsin-arc/tocsin/internal/rig"
)

// A server is one of the two PostgreSQL servers.
type server struct {
	config  postgres.Config
	cluster *postgres.Cluster
	// feed is how the other server reaches this one, and links how the nodes do.
	feed  *rig.Link
	links []*rig.Link
	// ownDisk is set if its folder is a file system that can be made full.
	ownDisk bool
}

// A database is a primary and its synchronous standby.
type database struct{ primary, standby *server }

const roomyDisk = "size=75%"

func newDatabase(t *testing.T, nodes int) *database {
	d := &database{newServer(t, nodes), newServer(t, nodes)}
	for s, other := range map[*server]*server{d.primary: d.standby, d.standby: d.primary} {
		host, port, _ := net.SplitHostPort(other.feed.Address())
		s.config.Settings = map[string]string{
			"synchronous_standby_names":   "*",
			"primary_conninfo":            fmt.Sprintf("host=%s port=%s user=tocsin sslmode=disable", host, port),
			"wal_retrieve_retry_interval": "200ms",
			"wal_keep_size":               "128MB",
			"max_wal_size":                "256MB",
			"shared_buffers":              "128MB",
		}
	}
	rig.Must(t, d.primary.start(t.Context()))
	rig.Must(t, d.makeStandby(t.Context()))
	return d
}

func newServer(t *testing.T, nodes int) *server {
	dir, err := pgtest.TempDir()
	rig.Must(t, err)
	s := &server{config: postgres.Config{Dir: dir}}
	s.ownDisk = syscall.Mount("tmpfs", dir, "tmpfs", 0, "mode=0700,"+roomyDisk) == nil
	t.Cleanup(func() { _ = s.stop() })
	s.feed = rig.Relay(t, s.url)
	for range nodes {
		s.links = append(s.links, rig.Relay(t, s.url))
	}
	return s
}

func (s *server) url() string { return postgres.URL(s.config.Dir) }

func (s *server) start(ctx context.Context) (err error) {
	s.cluster, err = postgres.Start(ctx, s.config)
	return err
}

func (s *server) stop() error {
	cluster := s.cluster
	if s.cluster = nil; cluster == nil {
		return nil
	}
	return cluster.Close()
}

// crash kills the postmaster, which its cluster then starts again.
func (s *server) crash() {
	if pid := postgres.ServerPID(s.config.Dir); pid > 0 {
		_ = syscall.Kill(pid, syscall.SIGKILL)
	}
}

// await waits until a query gives true.
func (s *server) await(ctx context.Context, query string) error {
	var err error
	if rig.Eventually(ctx, func() (answer bool) {
		var conn *pgx.Conn
		if conn, err = pgx.Connect(ctx, s.url()); err == nil {
			defer conn.Close(ctx)
			err = conn.QueryRow(ctx, query).Scan(&answer)
		}
		return answer
	}) {
		return nil
	}
	return errors.Join(fmt.Errorf("waited in vain for %s", query), err)
}

func (d *database) awaitReplication(ctx context.Context) error {
	return d.primary.await(ctx, "SELECT count(*) > 0 FROM pg_stat_replication WHERE sync_state = 'sync'")
}

// makeStandby replaces the standby's data with a copy of the primary's.
func (d *database) makeStandby(ctx context.Context) error {
	data := filepath.Join(d.standby.config.Dir, "data")
	if !rig.Eventually(ctx, func() bool { return os.RemoveAll(data) == nil }) {
		return fmt.Errorf("cannot remove %s", data)
	}
	program := filepath.Join(postgres.Installed(ctx)[0].Dir, "pg_basebackup")
	copying := exec.CommandContext(ctx, program, "--dbname", d.primary.url(), "--pgdata", data, "--checkpoint=fast", "--no-sync", "--no-manifest")
	if out, err := copying.CombinedOutput(); err != nil {
		return fmt.Errorf("pg_basebackup: %w: %s", err, strings.TrimSpace(string(out)))
	}
	if err := os.WriteFile(filepath.Join(data, "standby.signal"), nil, 0o600); err != nil {
		return err
	}
	if err := d.standby.start(ctx); err != nil {
		return err
	}
	return d.awaitReplication(ctx)
}

// promote does what a failover manager does: it makes sure that the primary is
// dead, and promotes the standby.
func (d *database) promote(ctx context.Context) error {
	d.primary.crash()
	if err := d.primary.stop(); err != nil {
		return err
	}
	d.primary, d.standby = d.standby, d.primary
	return d.primary.await(ctx, "SELECT NOT pg_is_in_recovery() OR pg_promote()")
}

// fill shrinks the server's disk to what is in use.
func (s *server) fill() error {
	var err error
	// It cannot shrink below what is in use, which may have grown meanwhile.
	for range 100 {
		var disk syscall.Statfs_t
		if err = syscall.Statfs(s.config.Dir, &disk); err == nil {
			err = s.resize(fmt.Sprint("nr_blocks=", disk.Blocks-disk.Bfree))
		}
		if err == nil {
			break
		}
	}
	return err
}

func (s *server) resize(option string) error {
	return syscall.Mount("", s.config.Dir, "", syscall.MS_REMOUNT, option)
}
