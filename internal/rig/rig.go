//go:build unix

// Package rig tests Tocsin from outside, as real processes with real sockets.
//
//	node := rig.Start(t, "--database-url", pgtest.URL(t))
//	fleet := rig.NewFleet(t, node)
//	unit := fleet.Add(1, rig.SP6)[0]
//	unit.Raise()
//	node.Kill()
package rig

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// Patience is how long anything may take on an overloaded machine.
const Patience = 2 * time.Minute

// Binary returns the path of the tocsin program, which it builds once. go test
// does not know that a result depends on it, so run such tests with -count=1.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := built()
	Must(t, err)
	return path
}

var built = sync.OnceValues(func() (string, error) { return Build() })

// Build builds the tocsin program with further flags for go build.
func Build(flags ...string) (string, error) {
	dir, err := pgtest.TempDir()
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "tocsin")
	// Leaving out the debugging tables halves the time of the link.
	args := slices.Concat([]string{"build", "-o", path, "-buildvcs=false", "-ldflags=-s -w"}, flags)
	if out, err := exec.Command("go", append(args, "github.com/tocsin-arc/tocsin/cmd/tocsin")...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, out)
	}
	return path, nil
}

// Command prepares a run of a program that takes no settings from our
// environment, and on Linux does not outlive us.
func Command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "TOCSIN_") }),
		"TOCSIN_ADMIN_TOKEN="+AdminToken, "TOCSIN_POSTGRES_DOWNLOAD=false")
	dieWithParent(cmd)
	return cmd
}

// Must ends the test if there is an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Await ends the test unless done comes to be true.
func Await(t testing.TB, what string, done func() bool) {
	t.Helper()
	if !Eventually(t.Context(), done) {
		t.Fatalf("waited in vain until %s", what)
	}
}

// Eventually reports whether done comes to be true within Patience.
func Eventually(ctx context.Context, done func() bool) bool {
	deadline := time.Now().Add(Patience)
	for pause := 5 * time.Millisecond; !done(); pause = min(2*pause, 200*time.Millisecond) {
		if time.Now().After(deadline) || ctx.Err() != nil {
			return false
		}
		time.Sleep(pause)
	}
	return true
}

// List reads all pages of a list, such as "/events?kind=signal".
func List[T any](t testing.TB, api *client.Client, path string) (items []T) {
	t.Helper()
	Each(t, api, path, func(item T) { items = append(items, item) })
	return items
}

// Each is List for a list that is too long to hold.
func Each[T any](t testing.TB, api *client.Client, path string, visit func(T)) {
	t.Helper()
	if !strings.Contains(path, "?") {
		path += "?"
	}
	for after := ""; ; {
		page, err := client.Get[view.Page[T]](t.Context(), api, path+"&limit=1000"+after)
		Must(t, err)
		for _, item := range page.Items {
			visit(item)
		}
		if page.Next == "" {
			return
		}
		after = "&after=" + string(page.Next)
	}
}

var givenPorts sync.Map

// FreeAddress returns a loopback address that is free for TCP and UDP. Its port is
// below those that the system hands out, so it stays free while its user restarts.
func FreeAddress(t testing.TB) string {
	t.Helper()
	for range 100 {
		address := fmt.Sprint("127.0.0.1:", 11000+rand.N(21000))
		if _, given := givenPorts.LoadOrStore(address, true); given {
			continue
		}
		stream, err := net.Listen("tcp", address)
		if err != nil {
			continue
		}
		stream.Close()
		if packets, err := net.ListenPacket("udp", address); err == nil {
			packets.Close()
			return address
		}
	}
	t.Fatal("found no free port")
	return ""
}
