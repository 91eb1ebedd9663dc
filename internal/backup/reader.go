package backup

import (
	"bufio"
	"compress/flate"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"strings"
)

// A Reader is a backup whose manifest has been read.
type Reader struct {
	Manifest
	text *bufio.Reader
}

// Open reads the manifest. Only Read can tell whether the file is whole.
func Open(source io.Reader) (*Reader, error) {
	unpacked, err := gzip.NewReader(source)
	switch {
	case errors.Is(err, gzip.ErrHeader), errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, ErrNotBackup
	case err != nil:
		return nil, err
	}
	r := &Reader{text: bufio.NewReaderSize(unpacked, maxManifest)}
	line, err := r.text.ReadSlice('\n')
	switch first := string(line); {
	case first == firstLine:
	case err != nil && strings.HasPrefix(firstLine, first):
		return nil, explain(err)
	case strings.HasPrefix(first, signature):
		return nil, errors.New("the backup is in the format of a newer release of Tocsin: upgrade Tocsin")
	default:
		return nil, ErrNotBackup
	}
	if line, err = r.text.ReadSlice('\n'); err != nil {
		return nil, explain(err)
	}
	if err := json.Unmarshal(line, &r.Manifest); err != nil || r.Schema < 1 || len(r.Tables) == 0 {
		return nil, damaged("its manifest is unreadable")
	}
	return r, nil
}

// Read gives load the rows of each table in turn, and then checks the checksum of
// the whole. So nothing that load did may be kept unless Read returns nil.
func (r *Reader) Read(load func(Table, io.Reader) error) error {
	var failure error
	for _, t := range r.Tables {
		line, err := r.text.ReadSlice('\n')
		if err != nil {
			return explain(err)
		}
		if string(line) != heading(t) {
			return damaged("table %.64q is missing", t.Name)
		}
		rows := &rows{text: r.text}
		if failure == nil {
			failure = load(t, rows)
		}
		// After a failure the rest is still read. Damage shows first as a row that
		// makes no sense, and only the checksum tells that it is damage.
		if _, err := io.Copy(io.Discard, rows); err != nil {
			return err
		}
	}
	switch _, err := r.text.ReadByte(); {
	case err == nil:
		return damaged("something follows its last table")
	case !errors.Is(err, io.EOF):
		return explain(err)
	}
	return failure
}

// Verify reads the backup to its end.
func (r *Reader) Verify() error {
	return r.Read(func(Table, io.Reader) error { return nil })
}

// rows reads up to the end of a table.
type rows struct {
	text    *bufio.Reader
	rest    []byte
	midLine bool
	err     error
}

func (r *rows) Read(p []byte) (n int, err error) {
	for n < len(p) && r.err == nil {
		if len(r.rest) == 0 {
			r.next()
		}
		copied := copy(p[n:], r.rest)
		n, r.rest = n+copied, r.rest[copied:]
	}
	return n, r.err
}

func (r *rows) next() {
	line, err := r.text.ReadSlice('\n')
	switch {
	case errors.Is(err, bufio.ErrBufferFull):
		r.rest, r.midLine = line, true
	case err != nil:
		r.err = explain(err)
	case !r.midLine && string(line) == endOfTable:
		r.err = io.EOF
	default:
		r.rest, r.midLine = line, false
	}
}

// explain takes the error of a read that should have succeeded.
func explain(err error) error {
	_, corrupt := errors.AsType[flate.CorruptInputError](err)
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return ErrTruncated
	case corrupt, errors.Is(err, gzip.ErrChecksum), errors.Is(err, gzip.ErrHeader):
		return damaged("%v", err)
	case errors.Is(err, bufio.ErrBufferFull):
		return damaged("a line is too long")
	}
	return err
}
