// Package installer is the commissioning wizard for a terminal. The server decides
// each step, so this only asks, shows and passes on.
package installer

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

const (
	pollInterval = 300 * time.Millisecond
	requestLimit = 20 * time.Second
)

// A Wizard commissions one transmitter.
type Wizard struct {
	API *client.Client
	// In has the installer's answers. Once it ends, each step ends when it is complete.
	In  io.Reader
	Out io.Writer
	// Colour draws QR codes black on white, whatever the terminal's own colours are.
	Colour bool

	// Transmitter is the one to go on with. Without it, one is found or registered
	// from Site and New, and whatever those lack is asked for.
	Transmitter view.ID
	Site        string
	New         view.NewTransmitter
	Replace     bool
	// Skip has the steps to leave out.
	Skip map[view.Step]bool

	lines <-chan string
	// shown has what was printed last under each heading.
	shown map[string]string
}

// Run returns an error if the wizard is left unfinished, or a check has failed.
func (w *Wizard) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	w.lines, w.shown = readLines(ctx, w.In), map[string]string{}
	if w.Transmitter == 0 {
		if err := w.register(ctx); err != nil {
			return err
		}
	}
	c, err := client.Post[view.Commissioning](ctx, w.API, w.path("commissioning"), view.NewCommissioning{Replace: w.Replace})
	if err != nil {
		return err
	}
	w.printf("Commissioning transmitter %s: account %s, %s, at %s.", w.Transmitter, c.Transmitter.Account, c.Transmitter.Category, c.Transmitter.SiteName)
	w.printf("Commands, each followed by Enter: s skips a test, n issues new secrets, t renews test mode, q leaves for now, abandon gives up.")
	if err = w.issue(ctx, c, false); err == nil {
		c, err = client.Get[view.Commissioning](ctx, w.API, w.path("commissioning"))
	}
	for err == nil && c.Step != view.StepDone {
		w.show(c)
		c, err = w.turn(ctx, c)
	}
	if ctx.Err() != nil || errors.Is(err, errLeft) {
		return fmt.Errorf("not finished, and the site is still in test mode: resume with --transmitter %s", w.Transmitter)
	} else if err != nil {
		return err
	}
	w.certificate(c)
	if c.Verdict == view.Failed {
		return errors.New("a check has failed")
	}
	return nil
}

var errLeft = errors.New("the installer left")

func (w *Wizard) path(tail string) string {
	return fmt.Sprintf("/transmitters/%s/%s", w.Transmitter, tail)
}

// turn waits a moment for the installer, and returns how things stand then.
func (w *Wizard) turn(ctx context.Context, c view.Commissioning) (view.Commissioning, error) {
	// Only the installer knows when every detector has been tried.
	next := view.NextStep{From: c.Step, Skip: w.Skip[c.Step]}
	advance := next.Skip || c.Ready && (c.Step != view.StepWalk || w.lines == nil)
	var command string
	select {
	case line, open := <-w.lines:
		if command = strings.ToLower(line); !open {
			w.lines = nil
		} else if command == "" || command == "s" {
			advance, next.Skip = true, command == "s"
		}
	case <-time.After(pollInterval):
	case <-ctx.Done():
		return c, ctx.Err()
	}

	ctx, cancel := context.WithTimeout(ctx, requestLimit)
	defer cancel()
	var err error
	switch {
	case command == "q":
		return c, errLeft
	case command == "abandon":
		if err = w.API.Do(ctx, http.MethodDelete, w.path("commissioning"), nil); err == nil {
			return c, errors.New("the commissioning was abandoned")
		}
	case command == "n":
		err = w.issue(ctx, c, true)
	case command == "t":
		err = w.API.Do(ctx, http.MethodPost, w.path("commissioning"), view.NewCommissioning{})
	case advance:
		err = w.API.Do(ctx, http.MethodPost, w.path("commissioning/next"), next)
	}
	if err != nil {
		w.printf("  ! %v", err)
	}
	now, err := client.Get[view.Commissioning](ctx, w.API, w.path("commissioning"))
	if status := client.Status(err); err != nil && (status == 0 || status >= http.StatusInternalServerError || status == http.StatusTooManyRequests) {
		// The cable that the installer has pulled may be this computer's too.
		w.update("server", "  ! The server does not answer. Trying again: %v", err)
		return c, nil
	}
	delete(w.shown, "server")
	return now, err
}

// issue shows a secret for each path that has none, or for each that is not in service.
func (w *Wizard) issue(ctx context.Context, c view.Commissioning, anew bool) error {
	for _, p := range c.Paths {
		if c.Transmitter.Protocol == alarm.DC09 || p.Ready || !anew && !p.NeedsSecret {
			continue
		}
		secret, err := client.Post[view.Secret](ctx, w.API, w.path("secrets"), view.NewSecret{Path: p.Name, QR: true})
		if err != nil {
			return err
		}
		w.printf("")
		w.printf("The %s path's secret, shown only now:", p.Name)
		w.drawQR(secret.QR)
		w.printf("  %s handle  %s", p.Name, secret.Handle)
		w.printf("  %s key     %s", p.Name, secret.Key)
	}
	return nil
}

func readLines(ctx context.Context, r io.Reader) <-chan string {
	lines := make(chan string)
	go func() {
		defer close(lines)
		for s := bufio.NewScanner(r); s.Scan(); {
			select {
			case lines <- strings.TrimSpace(s.Text()):
			case <-ctx.Done():
				return
			}
		}
	}()
	return lines
}
