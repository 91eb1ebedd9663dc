package field

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/spt"
)

const clockLayout = "15:04:05.000"

// A Journal takes transmitters' notices. It tells of them, and keeps a record of
// the events that were answered.
type Journal struct {
	mu     sync.Mutex
	tell   func(line string)
	record *os.File
	err    error
}

// OpenJournal returns a journal that writes lines to out, if that is not nil, and
// appends to the named record, if there is one.
func OpenJournal(out io.Writer, record string) (_ *Journal, err error) {
	j := &Journal{}
	if out != nil {
		j.tell = func(line string) { fmt.Fprintln(out, line) }
	}
	if record != "" {
		j.record, err = os.OpenFile(record, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	}
	return j, err
}

// Close reports any failure to keep the record.
func (j *Journal) Close() error {
	if j.record == nil {
		return nil
	}
	return errors.Join(j.err, j.record.Close())
}

// An entry is one line of the record.
type entry struct {
	DeviceID     string         `json:"device_id"`
	ID           uint64         `json:"id"`
	Format       alarm.Format   `json:"format"`
	Payload      string         `json:"payload"`
	Occurred     time.Time      `json:"occurred"`
	Queued       time.Time      `json:"queued"`
	Answered     time.Time      `json:"answered"`
	Acknowledged bool           `json:"acknowledged"`
	Path         alarm.PathName `json:"path"`
	Receiver     netip.AddrPort `json:"receiver"`
	Tries        int            `json:"tries"`
}

// Notify is for a Config.
func (j *Journal) Notify(n spt.Notice) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.tell != nil {
		j.tell(line(n.Time, string(n.Path), n.String()))
	}
	if r := n.Receipt; j.record != nil && j.err == nil && r.ID != 0 {
		id := n.Client.DeviceID()
		j.err = json.NewEncoder(j.record).Encode(entry{
			hex.EncodeToString(id[:]), r.ID, r.Format, payloadText(r.Event), r.Occurred.UTC(), r.Queued.UTC(), r.Answered.UTC(),
			n.Kind == spt.Delivered, r.Path, r.Receiver, r.Tries,
		})
	}
}

// say tells of something that the tool itself does.
func (j *Journal) say(format string, args ...any) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.tell != nil {
		j.tell(line(time.Now(), "", fmt.Sprintf(format, args...)))
	}
}

// divert sends the lines elsewhere.
func (j *Journal) divert(tell func(line string)) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.tell = tell
}

func line(at time.Time, path, text string) string {
	return fmt.Sprintf("%s  %-11s  %s", at.Format(clockLayout), path, text)
}
