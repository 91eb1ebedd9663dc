package postgres

import (
	"net"
	"os"
	"path/filepath"
	"time"
)

// Version returns the major version that wrote the cluster in dir, or zero if there
// is no cluster.
func Version(dir string) (int, error) { return dataVersion(filepath.Join(dir, "data")) }

// Running reports whether a server is taking connections for the cluster in dir.
// Unlike Start it takes no lock, which could keep a receiver from starting.
func Running(dir string) bool {
	conn, err := net.DialTimeout("unix", filepath.Join(socketFolder(dir), socketName), time.Second)
	return err == nil && conn.Close() == nil
}

func socketFolder(dir string) string {
	socket, _ := filepath.Abs(filepath.Join(dir, "socket"))
	if target, err := os.Readlink(socket); err == nil {
		return target
	}
	return socket
}
