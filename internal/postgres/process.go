package postgres

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// A process is one of PostgreSQL's programs, running as our child.
type process struct {
	cmd *exec.Cmd
	// done is closed when the process has ended, and err says how.
	done chan struct{}
	err  error
	// complaint is the latest line of its log that tells of a failure.
	complaint atomic.Pointer[string]
}

func (c *Cluster) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(c.binaries, program), args...)
	// The server's account may have no right to our working directory.
	cmd.Dir = c.binaries
	// Our settings include secrets, and PostgreSQL's own would redirect it.
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "TOCSIN_") || strings.HasPrefix(variable, "PG")
	}), "LC_ALL=C")
	cmd.SysProcAttr = c.account.attributes()
	return cmd
}

func (c *Cluster) spawn(cmd *exec.Cmd) (*process, error) {
	output, input, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer input.Close()
	cmd.Stderr = input
	p := &process{cmd: cmd, done: make(chan struct{})}
	relayed := make(chan struct{})
	go func() {
		defer close(relayed)
		defer output.Close()
		p.relayLog(output, c.log)
	}()

	started := make(chan error)
	go func() {
		// Linux sends the parent-death signal when the starting thread ends.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err != nil {
			return
		}
		p.err = cmd.Wait()
		// Its last words say why it ended, but its children may keep the pipe open.
		select {
		case <-relayed:
		case <-time.After(time.Second):
		}
		close(p.done)
	}()
	return p, <-started
}

func (p *process) relayLog(output io.Reader, log *slog.Logger) {
	lines := bufio.NewReader(output)
	for {
		// Unlike a Scanner, this carries on after a line that is too long.
		line, _, err := lines.ReadLine()
		if err != nil {
			return
		}
		text, level := string(line), slog.LevelDebug
		switch severity, _, _ := strings.Cut(text, ":"); severity {
		case "PANIC":
			level = slog.LevelError
			p.complaint.Store(&text)
		case "WARNING":
			level = slog.LevelWarn
		case "FATAL", "postgres", "initdb":
			// FATAL mostly ends one session, whose client is told.
			if !strings.HasPrefix(text, "initdb: hint") {
				p.complaint.Store(&text)
			}
		}
		log.Log(context.Background(), level, "PostgreSQL says", "line", text)
	}
}

// failure says why the process ended.
func (p *process) failure() error {
	status := fmt.Sprintf("%s: %v", filepath.Base(p.cmd.Path), p.cmd.ProcessState)
	if complaint := p.complaint.Load(); complaint != nil {
		return fmt.Errorf("%s (%s)", *complaint, status)
	}
	return fmt.Errorf("%s", status)
}
