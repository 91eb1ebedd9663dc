package spt

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/disk"
	"github.com/tocsin-arc/tocsin/internal/transmitter"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// saved is the content of a state file.
type saved struct {
	Version  int            `json:"version"`
	DeviceID deviceID       `json:"device_id"`
	Category alarm.Category `json:"category"`
	Paths    []savedPath    `json:"paths"`
	LastID   uint64         `json:"last_event"`
	Queue    []savedEvent   `json:"queue"`
}

const stateVersion = 1

type savedPath struct {
	Receivers []string     `json:"receivers"`
	Local     string       `json:"local,omitempty"`
	Master    *savedMaster `json:"master,omitempty"`
}

type savedMaster struct {
	Handle   uint32         `json:"handle"`
	Key      hexBytes       `json:"key"`
	Cipher   ts50136.Cipher `json:"cipher"`
	Receiver deviceID       `json:"receiver_id"`
	// SecretHandle tells a restart with the same secret from one with a new secret.
	SecretHandle uint32 `json:"secret_handle,omitempty"`
}

func (m *savedMaster) internal() *transmitter.MasterSet {
	return &transmitter.MasterSet{Handle: m.Handle, Key: m.Key, Cipher: m.Cipher, Receiver: m.Receiver}
}

type savedEvent struct {
	ID       uint64       `json:"id"`
	Format   alarm.Format `json:"format"`
	Payload  hexBytes     `json:"payload"`
	URL      string       `json:"url,omitempty"`
	Occurred time.Time    `json:"occurred"`
	Queued   time.Time    `json:"queued"`
}

type hexBytes []byte

func (h hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

type deviceID [16]byte

func (id deviceID) MarshalText() ([]byte, error) { return hexBytes(id[:]).MarshalText() }

func (id *deviceID) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(id)) {
		return errors.New("a Device ID has 32 hex digits")
	}
	_, err := hex.Decode(id[:], text)
	return err
}

// Load returns the Device ID, the category and the paths, with their master sets,
// of the client that last wrote a state file. Opening it resumes that client.
func Load(stateFile string) (Config, error) {
	s, err := readState(stateFile)
	if err != nil {
		return Config{}, err
	}
	config := Config{StateFile: stateFile, DeviceID: s.DeviceID, Category: s.Category}
	for _, p := range s.Paths {
		path := Path{Receivers: p.Receivers, Local: p.Local}
		if p.Master != nil {
			path.Master = masterSetOf(p.Master.internal())
		}
		config.Paths = append(config.Paths, path)
	}
	return config, nil
}

func readState(name string) (saved, error) {
	text, err := os.ReadFile(name)
	if err != nil {
		return saved{}, err
	}
	var s saved
	if err := json.Unmarshal(text, &s); err != nil {
		return saved{}, fmt.Errorf("%s is not a transmitter's state file: %w", name, err)
	}
	if s.Version != stateVersion {
		return saved{}, fmt.Errorf("%s is not a transmitter's state file of version %d", name, stateVersion)
	}
	return s, nil
}

// A stateFile is a client's non-volatile memory. A nil one keeps nothing.
type stateFile struct {
	name string
	lock *os.File
	saved
	// For each path: the handle of its secret, and whether its master set is yet
	// to be written.
	secrets [2]uint32
	unsaved [2]bool
}

func openState(name string) (*stateFile, error) {
	// The state file itself is replaced at each write, so it cannot carry the lock.
	lock, err := os.OpenFile(name+".lock", os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("state file: %w", err)
	}
	f := &stateFile{name: name, lock: lock}
	if err := tryLock(lock); err != nil {
		f.close()
		return nil, fmt.Errorf("another transmitter is using %s: %w", name, err)
	}
	if f.saved, err = readState(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
		f.close()
		return nil, err
	}
	return f, nil
}

func (f *stateFile) close() {
	if f != nil {
		_ = f.lock.Close()
	}
}

// identity returns the Device ID to use, given the one configured.
func (f *stateFile) identity(configured [16]byte) ([16]byte, error) {
	switch {
	case configured == [16]byte{}:
		return f.DeviceID, nil
	case f.DeviceID != deviceID{} && f.DeviceID != configured:
		return configured, fmt.Errorf("%s belongs to a transmitter with another Device ID", f.name)
	default:
		return configured, nil
	}
}

func (f *stateFile) master(path int) *savedMaster {
	if f == nil || path >= len(f.Paths) {
		return nil
	}
	return f.Paths[path].Master
}

// resume gives a new client the saved events, and saves its settings. That shows
// an unwritable file before a secret is spent on it.
func (f *stateFile) resume(c *Client, config *Config, paths []transmitter.PathConfig) error {
	var events []*transmitter.Event
	for _, e := range f.Queue {
		m, err := Event{e.Format, e.Payload, e.Occurred, e.URL}.message()
		if err != nil {
			return fmt.Errorf("%s: %w", f.name, err)
		}
		events = append(events, &transmitter.Event{ID: e.ID, Queued: e.Queued, Event: m})
	}
	if err := c.machine.Restore(c.shard.workspace, events, f.LastID); err != nil {
		return fmt.Errorf("%s: %w", f.name, err)
	}

	f.Version, f.DeviceID, f.Category = stateVersion, c.deviceID, config.Category
	for i, p := range config.Paths {
		if i == len(f.Paths) {
			f.Paths = append(f.Paths, savedPath{})
		}
		f.Paths[i].Receivers, f.Paths[i].Local = p.Receivers, p.Local
		if secret := paths[i].Secret; secret != nil {
			f.secrets[i] = secret.Handle
		}
		if old := f.Paths[i].Master; p.Master != nil && (old == nil || old.Handle != p.Master.Handle) {
			f.commissioned(i, paths[i].Master)
		}
	}
	return c.save()
}

func (f *stateFile) commissioned(path int, m *transmitter.MasterSet) {
	if f != nil {
		f.Paths[path].Master = &savedMaster{m.Handle, m.Key, m.Cipher, m.Receiver, f.secrets[path]}
		f.unsaved[path] = true
	}
}

func (f *stateFile) holdsBack(path int) bool { return f != nil && f.unsaved[path] }

// save writes the state file, if the client has one.
func (c *Client) save() error {
	f := c.file
	if f == nil {
		return nil
	}
	var events []*transmitter.Event
	events, f.LastID = c.machine.Queue()
	f.Queue = make([]savedEvent, len(events))
	for i, queued := range events {
		e := eventOf(queued)
		f.Queue[i] = savedEvent{queued.ID, e.Format, e.Payload, e.URL, e.Occurred, queued.Queued}
	}
	text, err := json.MarshalIndent(f.saved, "", "\t")
	if err == nil {
		err = replaceFile(f.name, append(text, '\n'))
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNotSaved, err)
	}
	clear(f.unsaved[:])
	return nil
}

// replaceFile leaves the old content or the new, whenever the power fails.
func replaceFile(name string, content []byte) error {
	temporary := name + ".new"
	f, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(temporary, name); err != nil {
		return err
	}
	return disk.SyncFolder(filepath.Dir(name))
}
