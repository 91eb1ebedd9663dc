//go:build unix

package rig

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/internal/client"
)

// AdminToken is every node's TOCSIN_ADMIN_TOKEN.
const AdminToken = "the-token-of-the-tests"

// A Node is a tocsin process that can be started again and again on the same
// addresses and data. Its fields may be changed before a start.
type Node struct {
	Program, Command string
	// Args and Env follow the flags for the fields below, and so override them.
	Args, Env       []string
	RCT, DC09, HTTP string
	Data            string
	API             *client.Client

	t   testing.TB
	log string

	mu  sync.Mutex
	run *run
}

// A run is one process.
type run struct {
	cmd  *exec.Cmd
	done chan struct{}
}

// Start starts `tocsin serve` with further flags, and waits until it is ready. With
// no --database-url it makes an embedded database, which takes a second or two.
func Start(t testing.TB, args ...string) *Node {
	t.Helper()
	n := NewNode(t, args...)
	Must(t, n.Start())
	return n
}

// NewNode is Start without the start. The node is stopped when the test ends, and
// the end of its output shown if that has failed.
func NewNode(t testing.TB, args ...string) *Node {
	t.Helper()
	dir := t.TempDir()
	n := &Node{
		Command: "serve", Args: args, RCT: FreeAddress(t), DC09: FreeAddress(t), HTTP: FreeAddress(t),
		Data: filepath.Join(dir, "data"), t: t, log: filepath.Join(dir, "output"),
	}
	n.API = client.New(n.URL(), AdminToken)
	n.API.HTTP = &http.Client{Timeout: Patience}
	t.Cleanup(func() {
		if t.Failed() {
			lines := strings.Split(n.Output(), "\n")
			t.Logf("the node at %s said:\n%s", n.RCT, strings.Join(lines[max(0, len(lines)-30):], "\n"))
		}
		if n.Running() {
			if err := n.Stop(); err != nil {
				t.Error(err)
			}
		}
	})
	return n
}

// Twin returns a node, not yet started, with the same settings and key file.
func (n *Node) Twin() *Node {
	twin := NewNode(n.t, append([]string{"--key-file", n.KeyFile()}, n.Args...)...)
	twin.Program, twin.Env = n.Program, slices.Clone(n.Env)
	return twin
}

// URL is where the console and the API are.
func (n *Node) URL() string { return "http://" + n.HTTP }

// KeyFile is the key file's place by default.
func (n *Node) KeyFile() string { return filepath.Join(n.Data, "tocsin.key") }

// Start starts the process and waits until it is ready.
func (n *Node) Start() error {
	if err := n.Launch(); err != nil {
		return err
	}
	ready := Eventually(n.t.Context(), func() bool { return !n.Running() || n.Ready() })
	if !ready || !n.Running() {
		return fmt.Errorf("the node at %s did not become ready", n.RCT)
	}
	return nil
}

// Launch starts the process and does not wait.
func (n *Node) Launch() error {
	if n.Running() {
		return errors.New("the node is running already")
	}
	if n.Program == "" {
		n.Program = Binary(n.t)
	}
	log, err := os.OpenFile(n.log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	args := []string{n.Command, "--data", n.Data, "--rct", n.RCT, "--dc09", n.DC09, "--http", n.HTTP}
	r := &run{Command(n.Program, append(args, n.Args...)...), make(chan struct{})}
	r.cmd.Env = append(r.cmd.Env, n.Env...)
	r.cmd.Stdout, r.cmd.Stderr = log, log
	if err := r.cmd.Start(); err != nil {
		return err
	}
	go func() {
		_ = r.cmd.Wait()
		close(r.done)
	}()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.run = r
	return nil
}

func (n *Node) latest() *run {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.run
}

// Running reports whether there is a process.
func (n *Node) Running() bool {
	r := n.latest()
	if r == nil {
		return false
	}
	select {
	case <-r.done:
		return false
	default:
		return true
	}
}

// Ready reports whether /readyz says so.
func (n *Node) Ready() bool { return n.Status("/readyz") == http.StatusOK }

// Status returns the HTTP status of a page, or zero if there is no answer in a second.
func (n *Node) Status(path string) int {
	response, err := (&http.Client{Timeout: time.Second}).Get(n.URL() + path)
	if err != nil {
		return 0
	}
	response.Body.Close()
	return response.StatusCode
}

// PID is the id of the latest process.
func (n *Node) PID() int { return n.latest().cmd.Process.Pid }

// Signal signals the process, if it is still there.
func (n *Node) Signal(signal syscall.Signal) { _ = n.latest().cmd.Process.Signal(signal) }

// Kill is kill -9.
func (n *Node) Kill() {
	n.Signal(syscall.SIGKILL)
	<-n.latest().done
}

// Stop asks the process to end, and returns an error unless it does so cleanly.
func (n *Node) Stop() error {
	n.Signal(syscall.SIGTERM)
	n.Signal(syscall.SIGCONT)
	if status := n.Wait(); status != 0 {
		return fmt.Errorf("the node at %s did not stop cleanly: %v", n.RCT, n.latest().cmd.ProcessState)
	}
	return nil
}

// Wait returns the exit status. A process that outlasts Patience is made to print
// its stacks and end.
func (n *Node) Wait() int {
	r := n.latest()
	defer time.AfterFunc(Patience, func() { n.Signal(syscall.SIGQUIT) }).Stop()
	<-r.done
	return r.cmd.ProcessState.ExitCode()
}

// Output returns all that the node's processes have printed and logged.
func (n *Node) Output() string {
	text, _ := os.ReadFile(n.log)
	return string(text)
}

// AwaitOutput waits until the output has the text.
func (n *Node) AwaitOutput(text string) {
	n.t.Helper()
	Await(n.t, fmt.Sprintf("the node says %q", text), func() bool { return strings.Contains(n.Output(), text) })
}
