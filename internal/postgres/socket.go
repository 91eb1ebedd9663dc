package postgres

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

const (
	// With no TCP listener, the port is only part of the socket's name.
	port       = "5432"
	socketName = ".s.PGSQL." + port
	// macOS has the shortest sun_path: 104 bytes with the final NUL.
	maxSocketPath = 103
	outsidePrefix = "tocsin-socket-"
)

// makeSocketFolder makes an empty folder for the socket. No server may be running.
func (c *Cluster) makeSocketFolder() error {
	// Clients keep their URL when the server is restarted, so the name must stay.
	if _, err := os.Lstat(c.socket); err == nil {
		if err := os.RemoveAll(c.socket); err != nil {
			return err
		}
	} else if c.socket == "" {
		if err := c.nameSocketFolder(); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(c.socket, 0o700); err != nil {
		return err
	}
	return c.account.give(c.socket)
}

func (c *Cluster) nameSocketFolder() error {
	c.removeSocketFolder()
	inside := filepath.Join(c.config.Dir, "socket")
	if fitsSocket(inside) {
		c.socket = inside
		return nil
	}
	temp := os.TempDir()
	if runtime.GOOS != "windows" && !fitsSocket(filepath.Join(temp, outsidePrefix+"4294967295", "socket")) {
		temp = "/tmp"
	}
	outside, err := os.MkdirTemp(temp, outsidePrefix)
	if err != nil {
		return err
	}
	c.socket = filepath.Join(outside, "socket")
	return os.Symlink(c.socket, inside)
}

// removeSocketFolder also removes what a process that was killed left behind.
func (c *Cluster) removeSocketFolder() {
	inside := filepath.Join(c.config.Dir, "socket")
	if target, err := os.Readlink(inside); err == nil {
		if outside := filepath.Dir(target); strings.HasPrefix(filepath.Base(outside), outsidePrefix) {
			_ = os.RemoveAll(outside)
		}
	}
	_ = os.RemoveAll(inside)
}

// fitsSocket reports whether a socket in dir can be named. Servers and clients
// both read a comma as the end of the name, and servers a quote.
func fitsSocket(dir string) bool {
	return len(filepath.Join(dir, socketName)) <= maxSocketPath && !strings.ContainsAny(dir, `,"`)
}

// escapeSpaces mends an encoded query for libpq, which does not read + as a space.
func escapeSpaces(query string) string { return strings.ReplaceAll(query, "+", "%20") }
