package sheet

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	separators = ",;\t|"
	// maxLine bounds a record, whose cells take far more memory than its bytes.
	maxLine = 64 << 10
)

var lineFeed = []byte{'\n'}

func readCSV(ctx context.Context, file []byte, o Options) (Table, error) {
	text, note, err := toUTF8(file, o.Encoding)
	if err != nil {
		return Table{}, err
	}
	// A program that adds its own CR to CR LF doubles it.
	text = []byte(strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(string(text)))
	// A table copied from a chat or a README ends with its code fence.
	text = bytes.TrimSuffix(bytes.TrimRight(text, "\n"), []byte("\n```"))
	line := 0
	for l := range bytes.Lines(text) {
		if line++; len(l) > maxLine {
			return Table{}, fmt.Errorf("line %d is longer than %d KiB", line, maxLine>>10)
		}
	}
	c := newCollector(o)
	if note != "" {
		c.Notes = append(c.Notes, note)
	}
	// Lines above the header are read one by one, so that a quote in a title does no harm.
	for number := 1; len(text) > 0 && c.searching(); number++ {
		var line []byte
		line, text, _ = bytes.Cut(text, lineFeed)
		if len(bytes.Trim(line, separators+` "`)) == 0 {
			continue
		}
		for _, separator := range separators {
			if found, err := c.offer(number, lenient(line, separator)); err != nil {
				return Table{}, err
			} else if found {
				err := c.readRecords(ctx, text, separator, number)
				return c.Table, err
			}
		}
		c.above++
	}
	return Table{}, c.noHeader()
}

func newReader(text []byte, separator rune) *csv.Reader {
	r := csv.NewReader(bytes.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace, r.ReuseRecord = separator, -1, separator != '\t', true
	return r
}

// lenient reads one record in which a cell may hold a bare quote, as in 12" or ="0042".
func lenient(record []byte, separator rune) []string {
	r := newReader(withoutSpaceAfterQuotes(record, byte(separator)), separator)
	r.LazyQuotes = true
	cells, _ := r.Read() // all that can fail is that there is none
	return cells
}

// withoutSpaceAfterQuotes mends "a" ,"b", which would be read as one cell.
func withoutSpaceAfterQuotes(record []byte, separator byte) []byte {
	var mended []byte
	for {
		before, after, found := bytes.Cut(record, []byte{'"'})
		if mended = append(mended, before...); !found {
			return mended
		}
		mended, record = append(mended, '"'), after
		if next := bytes.TrimLeft(after, " "); len(next) == 0 || next[0] == separator || next[0] == '\n' {
			record = next
		}
	}
}

func (c *collector) readRecords(ctx context.Context, text []byte, separator rune, number int) error {
	r := newReader(text, separator)
	for ctx.Err() == nil {
		start := r.InputOffset()
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		source := text[start:r.InputOffset()]
		record := bytes.TrimLeft(source, "\n")
		number += 1 + len(source) - len(record)
		if err != nil {
			// Leniency with an open quote would swallow the rows that follow.
			strict := newReader(withoutSpaceAfterQuotes(record, byte(separator)), separator)
			if _, err := strict.Read(); errors.Is(err, csv.ErrQuote) {
				return fmt.Errorf("row %d has a quoted cell that does not end at a separator: close the quote, and double any quote inside the cell", number)
			}
			cells = lenient(record, separator)
		}
		if err := c.add(number, cells, true); err != nil {
			return err
		}
	}
	return ctx.Err()
}
