// Package pgtest gives tests empty databases on a real PostgreSQL server.
package pgtest

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/internal/postgres"
)

// ServerVariable may name a server to use, as a URL whose user can create databases.
const ServerVariable = "TOCSIN_TEST_DATABASE_URL"

// URL makes an empty database, which is dropped when the test ends. Unless
// ServerVariable is set, it is on a server that the test binary's tests share.
func URL(t testing.TB) string {
	t.Helper()
	server, err := sharedServer()
	if err != nil {
		t.Fatalf("start PostgreSQL: %v", err)
	}
	address, err := url.Parse(server)
	if err != nil {
		t.Fatalf("%s is not a URL", ServerVariable)
	}
	name := "test_" + strings.ToLower(rand.Text())
	if err := execute(server, "CREATE DATABASE "+name); err != nil {
		t.Fatalf("create a database: %v", err)
	}
	t.Cleanup(func() {
		if err := execute(server, "DROP DATABASE "+name+" WITH (FORCE)"); err != nil {
			t.Errorf("drop the database: %v", err)
		}
	})
	address.Path = "/" + name
	return address.String()
}

func execute(server, statement string) error {
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, server)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, statement)
	return err
}

var sharedServer = sync.OnceValues(func() (string, error) {
	if server := os.Getenv(ServerVariable); server != "" {
		return server, nil
	}
	dir, err := TempDir()
	if err != nil {
		return "", err
	}
	cluster, err := postgres.Start(context.Background(), postgres.Config{Dir: dir, Disposable: true})
	if err != nil {
		return "", err
	}
	return cluster.URL(), nil
})

// sweep waits for the end of its input, stops the server in folder $1 if there is
// one, and removes the folder with any file system that is mounted on it.
const sweep = `
trap '' INT TERM HUP
read -r _
pidfile=$1/data/postmaster.pid
if read -r pid <"$pidfile" && kill -QUIT "$pid"; then
	for _ in $(seq 100); do [ -e "$pidfile" ] && sleep 0.1; done
fi
umount -l "$1"
rm -rf "$1"`

// Nothing closes these pipes but the end of this process.
var sweepers sync.Map

// TempDir makes a folder that is removed when this process ends, however it does.
func TempDir() (string, error) {
	dir, err := os.MkdirTemp("", "tocsin-test-")
	if err != nil {
		return "", err
	}
	sweeper := exec.Command("sh", "-c", sweep, "sweep", dir)
	pipe, err := sweeper.StdinPipe()
	if err == nil {
		sweepers.Store(dir, pipe)
		err = sweeper.Start()
	}
	if err != nil {
		return "", fmt.Errorf("arrange to remove %s: %w", dir, err)
	}
	return dir, nil
}
