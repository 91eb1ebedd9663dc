// Package backup writes and reads the file of a backup. It is gzipped text:
//
//	tocsin backup 1
//	the manifest, as one line of JSON
//	table NAME
//	rows, in the text format of PostgreSQL's COPY
//	\.
//
// The last three follow for each table of the manifest. It holds no SQL, and
// nothing that depends on PostgreSQL's version.
package backup

import (
	"bufio"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"
)

const (
	signature = "tocsin backup "
	firstLine = signature + "1\n"
	// COPY doubles a backslash in a value, so no row can look like this.
	endOfTable = "\\.\n"
	// maxManifest is also the most of a row that is held at once.
	maxManifest = 256 << 10
)

// A Manifest says what a backup holds.
type Manifest struct {
	// Release is the version of the program that took it.
	Release string    `json:"release"`
	Schema  int64     `json:"schema"`
	Taken   time.Time `json:"taken"`
	// Live is set unless every node had stopped cleanly.
	Live      bool  `json:"live"`
	LastEvent int64 `json:"last_event"`
	// DataKey is sealed under the key file, which can so be checked before any work.
	DataKey []byte `json:"data_key"`
	// Months are the partitions of the event log.
	Months []int32 `json:"months"`
	Tables []Table `json:"tables"`
}

// A Table describes the rows of one table.
type Table struct {
	Name    string   `json:"name"`
	Columns []string `json:"columns"`
	// LastID is the latest value of its identity column, or 0.
	LastID int64 `json:"last_id,omitempty"`
}

func heading(t Table) string { return "table " + t.Name + "\n" }

// Write writes a backup. It calls rows for each table of the manifest in turn.
func Write(w io.Writer, m Manifest, rows func(Table, io.Writer) error) error {
	// The receiver may share the processor, and tighter packing gains little.
	packed, err := gzip.NewWriterLevel(w, gzip.BestSpeed)
	if err != nil {
		return err
	}
	text := bufio.NewWriterSize(packed, 64<<10) // Flush returns any error of a write.
	_, _ = text.WriteString(firstLine)
	if err := json.NewEncoder(text).Encode(m); err != nil {
		return err
	}
	for _, t := range m.Tables {
		_, _ = text.WriteString(heading(t))
		if err := rows(t, text); err != nil {
			return err
		}
		_, _ = text.WriteString(endOfTable)
	}
	if err := text.Flush(); err != nil {
		return err
	}
	return packed.Close()
}

// The ways in which a file can be unfit.
var (
	ErrNotBackup = errors.New("it is not a backup made by tocsin backup")
	ErrTruncated = errors.New("the backup is cut short: it was not copied or written to its end")
	ErrDamaged   = errors.New("the backup is damaged")
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w (%s)", ErrDamaged, fmt.Sprintf(format, args...))
}
