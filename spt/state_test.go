package spt_test

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/centretest"
	"github.com/tocsin-arc/tocsin/spt"
)

func stateFileAcrossRestarts(t *testing.T, centre *centretest.Centre) {
	registered, config := centre.Transmitter(t, "SP4")
	config.StateFile = filepath.Join(t.TempDir(), "spt.json")
	c := centretest.Open(t, config)
	if _, err := spt.Open(config); err == nil || !strings.Contains(err.Error(), "another transmitter is using") {
		t.Errorf("a second user of the file: %v", err)
	}
	deliver(t, c, burglary(1))
	must(t, c.Impair(alarm.Primary, cut))
	for zone := 2; zone <= 3; zone++ {
		_, err := c.Send(burglary(zone))
		must(t, err)
	}
	closed := time.Now()
	c.Close()
	if info, err := os.Stat(config.StateFile); err != nil || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("the file is %v, %v", info.Mode(), err)
	}

	// The same settings serve again, though their secret is used up.
	c = centretest.Open(t, config)
	must(t, c.Flush(centretest.Context(t)))
	if queued := centre.Events(t, registered)[2]; queued.Occurred.After(closed) {
		t.Errorf("an event's time moved to %v", queued.Occurred)
	}
	c.Close()

	// A new secret wins over the saved master set.
	var notices noticeLog
	config.Paths[0].Secret, config.Notify = centre.Secret(t, registered, alarm.Primary), notices.add
	centretest.Open(t, config).Close()
	notices.await(t, spt.Commissioned)

	loaded, err := spt.Load(config.StateFile)
	must(t, err)
	if receipt := deliver(t, centretest.Open(t, loaded), burglary(4)); receipt.ID != 4 {
		t.Errorf("the fourth event has the number %d", receipt.ID)
	}
	wantZones(t, centre, registered, 4)
}

func masterSavedBeforeSetUp(t *testing.T, centre *centretest.Centre) {
	var notices noticeLog
	registered, config := centre.Transmitter(t, "SP4")
	config.StateFile, config.Notify = filepath.Join(t.TempDir(), "spt.json"), notices.add
	config.Paths[0].Impairment = cut
	c, err := spt.Open(config)
	must(t, err)
	defer c.Close()

	// A folder in the temporary file's place stops every write, even root's.
	obstacle := config.StateFile + ".new"
	must(t, os.Mkdir(obstacle, 0o700))
	if _, err := c.Send(burglary(1)); !errors.Is(err, spt.ErrNotSaved) {
		t.Errorf("Send: %v", err)
	}
	must(t, c.Impair(alarm.Primary, spt.Impairment{}))
	centretest.Eventually(t, "a retry", func() bool { return len(notices.of(spt.NotSaved)) > 1 })
	if c.Status().Paths[0].Connected {
		t.Fatal("the secret was used up with the master set unsaved")
	}
	must(t, os.Remove(obstacle))
	must(t, c.Flush(centretest.Context(t)))
	wantZones(t, centre, registered, 1)
}

// offline is a transmitter that never sends.
func offline() spt.Config {
	category, _ := alarm.ParseCategory("SP4")
	return spt.Config{
		Category: category, StartAfter: time.Hour,
		Paths: []spt.Path{{Receivers: []string{"127.0.0.1:1"}, Master: &spt.MasterSet{Handle: 1, Key: make([]byte, 32), Cipher: spt.AES256}}},
	}
}

func TestBadConfigIsExplained(t *testing.T) {
	stateFile := func(content string) string {
		name := filepath.Join(t.TempDir(), "spt.json")
		must(t, os.WriteFile(name, []byte(content), 0o600))
		return name
	}
	for want, edit := range map[string]func(*spt.Config){
		"category":                  func(c *spt.Config) { c.Category = alarm.Category{} },
		"needs a path":              func(c *spt.Config) { c.Paths = nil },
		"does not have 2 paths":     func(c *spt.Config) { c.Paths = append(c.Paths, c.Paths[0]) },
		"no receiver address":       func(c *spt.Config) { c.Paths[0].Receivers = nil },
		"needs a host and a port":   func(c *spt.Config) { c.Paths[0].Receivers = []string{":5136"} },
		"has no secret":             func(c *spt.Config) { c.Paths[0].Master = nil },
		"does not suit its cipher":  func(c *spt.Config) { c.Paths[0].Master.Cipher = spt.AES128 },
		"handle is mistyped":        func(c *spt.Config) { c.Paths[0].Secret.Handle = "0A1B-2C3D-FB8D" },
		"unknown hash":              func(c *spt.Config) { c.Hashes = []spt.Hash{9} },
		"chances from 0 to 1":       func(c *spt.Config) { c.Paths[0].Impairment.Loss = 20 },
		"no such file":              func(c *spt.Config) { c.StateFile = filepath.Join(t.TempDir(), "missing", "spt.json") },
		"not a transmitter's state": func(c *spt.Config) { c.StateFile = stateFile(`{"version":1,"paths":[`) },
		"no proper number":          func(c *spt.Config) { c.StateFile = stateFile(`{"version":1,"queue":[{"format":"sia"}]}`) },
		"another Device ID": func(c *spt.Config) {
			c.DeviceID[0], c.StateFile = 1, stateFile(`{"version":1,"device_id":"`+strings.Repeat("02", 16)+`"}`)
		},
	} {
		config := offline()
		edit(&config)
		if _, err := spt.Open(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestQueueIsBounded(t *testing.T) {
	config := offline()
	config.QueueLimit = 2
	c, err := spt.Open(config)
	must(t, err)
	defer c.Close()
	for _, bad := range []spt.Event{{Format: "morse"}, {Format: alarm.SIA, Payload: make([]byte, 4100)}} {
		if _, err := c.Send(bad); err == nil {
			t.Errorf("queued a bad event in %s", bad.Format)
		}
	}
	for zone, want := range []error{nil, nil, spt.ErrQueueFull} {
		if _, err := c.Send(burglary(zone)); !errors.Is(err, want) {
			t.Errorf("event %d: %v", zone, err)
		}
	}
}

func FuzzStateFile(f *testing.F) {
	config := offline()
	config.StateFile = filepath.Join(f.TempDir(), "spt.json")
	c, err := spt.Open(config)
	must(f, err)
	_, err = c.Send(burglary(1))
	must(f, err)
	c.Close()
	valid, err := os.ReadFile(config.StateFile)
	must(f, err)
	f.Add(valid)
	f.Fuzz(func(t *testing.T, content []byte) {
		config := offline()
		config.StateFile, config.Paths[0].Master = filepath.Join(t.TempDir(), "spt.json"), nil
		must(t, os.WriteFile(config.StateFile, content, 0o600))
		if c, err := spt.Open(config); err == nil {
			c.Close()
			_, err := spt.Load(config.StateFile)
			must(t, err)
		}
	})
}
