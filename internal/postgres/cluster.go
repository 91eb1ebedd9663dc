// Package postgres runs a private PostgreSQL cluster as a child process.
//
// The cluster lives in one folder, which only its owner can enter:
//
//	lock    held by the process that runs the cluster
//	data/   PostgreSQL's data directory, present only once initdb has finished
//	socket  the folder of its Unix socket, or a link to one with a shorter name
package postgres

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"time"
)

// The role that owns the cluster, and the database that initdb makes.
const (
	role     = "tocsin"
	database = "postgres"
)

// ErrInUse is the error of starting a cluster that another process runs.
var ErrInUse = errors.New("is in use by another process")

// Config says where and how to run a cluster.
type Config struct {
	// Dir is the cluster's folder. It is made if it is missing.
	Dir string
	// Binaries is the folder of the postgres program. If it is empty, installed
	// ones are looked for.
	Binaries string
	// Download allows fetching PostgreSQL if none is installed.
	Download bool
	// Disposable gives up durability for speed. It is for tests.
	Disposable bool
	// Settings are added to postgresql.conf, and win over the tuning there.
	Settings map[string]string
	// Logger receives PostgreSQL's own log too. Nil discards it.
	Logger *slog.Logger
}

// A Cluster is a running PostgreSQL server, which is restarted if it dies.
type Cluster struct {
	config   Config
	log      *slog.Logger
	binaries string
	account  account
	socket   string
	lock     *os.File

	stop    context.CancelFunc
	stopped chan error
}

// Start makes the cluster if it is new, and returns once it accepts connections.
// The context bounds only the start.
func Start(ctx context.Context, config Config) (_ *Cluster, err error) {
	if config.Dir, err = filepath.Abs(config.Dir); err != nil {
		return nil, err
	}
	c := &Cluster{config: config, log: config.Logger, stopped: make(chan error, 1)}
	if c.log == nil {
		c.log = slog.New(slog.DiscardHandler)
	}
	if err := os.MkdirAll(config.Dir, 0o700); err != nil {
		return nil, err
	}
	if c.lock, err = lockFolder(ctx, config.Dir); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			c.release()
		}
	}()
	if err := c.prepare(ctx); err != nil {
		return nil, err
	}
	server, err := c.startServer(ctx)
	if err != nil {
		return nil, err
	}
	ctx, c.stop = context.WithCancel(context.WithoutCancel(ctx))
	go func() { c.stopped <- c.supervise(ctx, server) }()
	return c, nil
}

// URL returns the cluster's address. It holds no secret: the folder's
// permissions are what keeps others out.
func (c *Cluster) URL() string { return URL(c.config.Dir) }

// URL returns the address of the cluster that is running in dir.
func URL(dir string) string {
	// All of it is spelled out so that PGPORT and its kin cannot lead elsewhere.
	query := url.Values{"host": {socketFolder(dir)}, "port": {port}, "user": {role}, "sslmode": {"disable"}}
	return "postgres:///" + database + "?" + escapeSpaces(query.Encode())
}

// Close shuts the server down cleanly and waits for it.
func (c *Cluster) Close() error {
	c.stop()
	defer c.release()
	return <-c.stopped
}

func (c *Cluster) dataDir() string { return filepath.Join(c.config.Dir, "data") }

func (c *Cluster) prepare(ctx context.Context) (err error) {
	major, err := dataVersion(c.dataDir())
	if err != nil {
		return err
	}
	if c.binaries, err = c.chooseBinaries(ctx, major); err != nil {
		return err
	}
	if c.account, err = serverAccount(c.dataDir()); err != nil {
		return err
	}
	if major == 0 {
		return c.initialise(ctx)
	}
	return nil
}

func (c *Cluster) release() {
	c.removeSocketFolder()
	c.lock.Close()
}

// supervise restarts the server whenever it ends, until ctx does.
func (c *Cluster) supervise(ctx context.Context, server *process) error {
	const firstPause, longestPause = 100 * time.Millisecond, 5 * time.Second
	for {
		select {
		case <-ctx.Done():
			return c.stopServer(server)
		case <-server.done:
		}
		c.log.Error("the embedded PostgreSQL ended; starting it again", "error", server.failure())
		for pause := firstPause; ; pause = min(2*pause, longestPause) {
			if sleep(ctx, pause) != nil {
				return nil //nolint:nilerr // It is down, which is what was asked.
			}
			var err error
			if server, err = c.startServer(ctx); err == nil {
				break
			}
			if ctx.Err() == nil {
				c.log.Error("the embedded PostgreSQL does not start", "error", err)
			}
		}
		c.log.Info("the embedded PostgreSQL is back")
	}
}

// lockFolder keeps a second process away for as long as the file is open.
func lockFolder(ctx context.Context, dir string) (*os.File, error) {
	file, err := os.OpenFile(filepath.Join(dir, "lock"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	// A process that was killed a moment ago may not have let go yet.
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	for {
		locked, err := tryLock(file)
		if locked {
			return file, nil
		}
		if err == nil && sleep(ctx, pollInterval) != nil {
			err = fmt.Errorf("%s %w", dir, ErrInUse)
		}
		if err != nil {
			file.Close()
			return nil, err
		}
	}
}

const pollInterval = 10 * time.Millisecond

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(d):
		return nil
	}
}
