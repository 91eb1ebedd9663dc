package postgres

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

const (
	pidFile = "postmaster.pid"
	// stopTimeout is how long a shutdown's checkpoint may take.
	stopTimeout = time.Minute
)

// startServer returns once the server accepts connections. Recovery after a crash
// takes as long as it takes, so only ctx limits the wait.
func (c *Cluster) startServer(ctx context.Context) (*process, error) {
	server, err := c.launch(ctx)
	if err != nil {
		return nil, fmt.Errorf("start the embedded PostgreSQL: %w", err)
	}
	for {
		if pid, ready := serverStatus(c.dataDir()); ready && pid == server.cmd.Process.Pid {
			return server, nil
		}
		select {
		case <-server.done:
			return nil, fmt.Errorf("start the embedded PostgreSQL: %w", server.failure())
		case <-ctx.Done():
			_ = c.stopServer(server)
			return nil, context.Cause(ctx)
		case <-time.After(pollInterval):
		}
	}
}

func (c *Cluster) launch(ctx context.Context) (*process, error) {
	data, err := os.Open(c.dataDir())
	if err != nil {
		return nil, err
	}
	defer data.Close()
	if err := c.evictOrphans(ctx, data); err != nil {
		return nil, err
	}
	// The folder may belong to another account, whose links must not be followed.
	root, err := os.OpenRoot(c.dataDir())
	if err != nil {
		return nil, err
	}
	defer root.Close()
	// PostgreSQL refuses to start if the number in a stale pid file now belongs to
	// another process. A server that someone started by hand keeps that protection.
	if options, _ := root.ReadFile("postmaster.opts"); bytes.Contains(options, []byte(marker)) {
		_ = root.Remove(pidFile)
	}
	if err := c.writeSettings(root); err != nil {
		return nil, err
	}
	if err := c.makeSocketFolder(); err != nil {
		return nil, err
	}
	socket, err := os.Open(c.socket)
	if err != nil {
		return nil, err
	}
	defer socket.Close()

	cmd := c.command("postgres")
	cmd.Args = append(cmd.Args, "-D", c.account.lend(cmd, data))
	cmd.Args = append(cmd.Args, c.options(c.account.lend(cmd, socket))...)
	return c.spawn(cmd)
}

func (c *Cluster) stopServer(server *process) error {
	c.askToStop(server.cmd.Process.Pid)
	select {
	case <-server.done:
		return nil
	case <-time.After(stopTimeout):
		_ = server.cmd.Process.Kill()
		<-server.done
		return fmt.Errorf("the embedded PostgreSQL did not stop within %v; it will recover at its next start", stopTimeout)
	}
}

// serverStatus reads the pid file as pg_ctl does. The pid is zero without one.
func serverStatus(dataDir string) (pid int, ready bool) {
	const statusLine = 7
	text, _ := os.ReadFile(filepath.Join(dataDir, pidFile))
	lines := strings.Split(string(text), "\n")
	pid, _ = strconv.Atoi(strings.TrimSpace(lines[0]))
	return pid, len(lines) > statusLine && strings.TrimSpace(lines[statusLine]) == "ready"
}

// ServerPID returns the process id of the server that is running in dir, or zero.
func ServerPID(dir string) int {
	pid, _ := serverStatus(filepath.Join(dir, "data"))
	return pid
}
