package demo

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/view"
)

const loopback = "127.0.0.1"

// serveOutputs turns on the outputs and tells how to read them. The demo goes on
// without one that fails.
func (d Demo) serveOutputs(ctx context.Context) {
	for _, serve := range []func(context.Context) (string, error){d.serveModbus, d.serveBACnet} {
		if advice, err := serve(ctx); err == nil {
			fmt.Fprintf(d.Out, "%s\n\n", advice)
		} else if ctx.Err() == nil {
			fmt.Fprintf(d.Out, "%v\n\n", err)
		}
	}
}

func (d Demo) serveModbus(ctx context.Context) (advice string, err error) {
	address, err := d.listen(ctx, view.NewOutput{Type: "modbus-server", Name: "Demo Modbus", Listen: loopback + ":1502"})
	if err != nil {
		return "", fmt.Errorf("there is no Modbus server: %w", err)
	}
	host, port, _ := net.SplitHostPort(address)
	return fmt.Sprintf("Modbus TCP is at %s, with a register for each site. Bit 0 is fire, and bit 3 intrusion:\n\n"+
		"    mbpoll -1 -0 -t 3:hex -r 0 -c %d -p %s %s", address, len(town), port, cmp.Or(host, loopback)), nil
}

func (d Demo) serveBACnet(ctx context.Context) (advice string, err error) {
	hub := view.NewOutput{Type: "bacnet-sc", Name: "Demo BACnet/SC", Listen: loopback + ":4443"}
	dir, err := filepath.Abs(d.Dir)
	if err == nil {
		hub.Settings, err = certificates(dir)
	}
	if err == nil {
		hub.Listen, err = d.listen(ctx, hub)
	}
	if err != nil {
		return "", fmt.Errorf("there is no BACnet/SC hub: %w", err)
	}
	return fmt.Sprintf("A BACnet/SC hub is at wss://%s. Any workstation can join it with these .pem and .key files:\n\n"+
		"    %s bacnet read wss://%[1]s --as %[3]s --ca %[4]s",
		hub.Listen, word(d.Program), word(filepath.Join(dir, "workstation")), word(filepath.Join(dir, "ca"))), nil
}

// listen starts an output, or that of an earlier run, and returns its address. If
// that is taken, it moves to any free port.
func (d Demo) listen(ctx context.Context, want view.NewOutput) (string, error) {
	existing, err := client.Get[view.Page[view.Output]](ctx, d.API, "/outputs")
	if err != nil {
		return "", err
	}
	start := func() (view.Output, error) { return client.Post[view.Output](ctx, d.API, "/outputs", want) }
	if i := slices.IndexFunc(existing.Items, func(o view.Output) bool { return o.Name == want.Name }); i >= 0 {
		want.Listen = existing.Items[i].Listen
		start = func() (view.Output, error) {
			change := view.OutputChange{Listen: &want.Listen, Settings: want.Settings, Enabled: new(true)}
			return client.Call[view.Output](ctx, d.API, http.MethodPatch, "/outputs/"+existing.Items[i].ID.String(), change)
		}
	} else if free(want.Listen) == "" {
		want.Listen = free(loopback + ":0")
	}
	// Another program may take a port between its being found free and its use.
	for tries := 1; ; tries++ {
		o, err := start()
		unbound := client.Status(err) == http.StatusConflict
		if err == nil && o.State == view.OutputDown && strings.Contains(o.Problem, "listen") {
			unbound, err = true, errors.New(o.Problem)
		}
		if !unbound || tries == 3 {
			return want.Listen, err
		}
		want.Listen = free(loopback + ":0")
	}
}

// free returns the address that listening would get, or "" if it would fail.
func free(address string) string {
	l, err := net.Listen("tcp", address)
	if err != nil {
		return ""
	}
	defer l.Close()
	return l.Addr().String()
}

// certificates leaves a CA and a workstation's identity in dir, where those of an
// earlier run stay good, and returns the hub's settings.
func certificates(dir string) (view.Settings, error) {
	const validity = 10 * 365 * 24 * time.Hour
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	ca, err := keep(filepath.Join(dir, "ca"), func() (pki.Identity, error) { return pki.NewCA("Tocsin demo CA", validity) })
	if err != nil {
		return nil, err
	}
	_, err = keep(filepath.Join(dir, "workstation"), func() (pki.Identity, error) {
		return ca.Issue(pki.Request{Name: "workstation", Validity: validity})
	})
	if err != nil {
		return nil, err
	}
	hub, err := ca.Issue(pki.Request{Name: "tocsin", Hosts: []string{loopback, "localhost"}, Validity: validity})
	if err != nil {
		return nil, err
	}
	certificate, key, err := hub.PEM()
	text := func(pem []byte) json.RawMessage {
		encoded, _ := json.Marshal(string(pem))
		return encoded
	}
	return view.Settings{
		"certificate": text(certificate), "private_key": text(key), "ca_certificates": text(pki.EncodeCertificate(ca.Certificate.Raw)),
	}, err
}

func keep(stem string, create func() (pki.Identity, error)) (pki.Identity, error) {
	id, err := pki.Load(stem+".pem", stem+".key")
	if errors.Is(err, fs.ErrNotExist) {
		if id, err = create(); err == nil {
			err = id.Save(stem+".pem", stem+".key")
		}
	}
	return id, err
}

// word quotes a file's name for a shell, if it must.
func word(name string) string {
	switch {
	case runtime.GOOS == "windows" && strings.ContainsAny(name, " &()"):
		return `"` + name + `"`
	case runtime.GOOS != "windows" && strings.ContainsAny(name, " \t\n'\"\\$`&;|<>()*?[]{}!#~"):
		return "'" + strings.ReplaceAll(name, "'", `'\''`) + "'"
	}
	return name
}
