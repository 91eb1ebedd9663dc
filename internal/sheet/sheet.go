// Package sheet reads a table from a CSV or xlsx file as people save them, and
// writes one as xlsx.
package sheet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

const (
	// headerWithin is how many rows that are not empty may stand above the header.
	headerWithin = 50
	maxColumns   = 200
)

// A Column is one that the caller understands. A heading matches its name or an
// alias in any case, and with any spaces and punctuation.
type Column struct {
	Name     string
	Aliases  []string
	Required bool
	// Refusal, if set, is why a file must not have this column.
	Refusal string
}

// Options say what to read.
type Options struct {
	Columns []Column
	MaxRows int
	// Encoding names the character set of a CSV file that is not Unicode.
	Encoding string
	// Sheet names the worksheet of an xlsx file. It is needed if several have the columns.
	Sheet string
}

// A Table is the rows below the header, less the empty ones.
type Table struct {
	Rows []Row
	// Notes say what was assumed or left out.
	Notes []string
}

// A Row has a clean cell for each of the Options' columns, empty if the file lacks it.
type Row struct {
	// Number counts from 1, as a spreadsheet shows it.
	Number int
	Cells  []string
	// Fault is set if the cells cannot be trusted to be in their columns.
	Fault string
}

// Read tells the kind of file by its content. Its errors are fit for a user.
func Read(ctx context.Context, file []byte, o Options) (Table, error) {
	read := readCSV
	switch {
	case bytes.HasPrefix(file, []byte("PK\x03\x04")):
		read = readXLSX
	case bytes.HasPrefix(file, []byte("\xD0\xCF\x11\xE0")):
		return Table{}, errors.New("this is an old .xls workbook, or one with a password: save it as xlsx without a password, or as CSV")
	case bytes.HasPrefix(file, []byte("\x1F\x8B")), bytes.HasPrefix(file, []byte("%PDF")):
		return Table{}, errNoTable
	}
	return read(ctx, file, o)
}

var errNoTable = errors.New("the file is neither CSV nor an xlsx workbook")

// Clean returns a cell without what spreadsheets and typing add to its value.
func Clean(cell string) string {
	cell = strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '\uFEFF' || r == '\u200B' })
	// ="0042" and '0042 keep a spreadsheet from dropping zeros, and '=1 from calculating.
	if len(cell) > 2 && strings.HasPrefix(cell, `="`) && strings.Index(cell[2:], `"`) == len(cell)-3 {
		cell = strings.TrimSpace(cell[2 : len(cell)-1])
	} else if rest, quoted := strings.CutPrefix(cell, "'"); quoted && rest != "" {
		if rest = strings.TrimLeft(rest, " \t\r\n"); strings.ContainsAny(rest[:1], "=+-@") || strings.Trim(rest, "0123456789ABCDEFabcdef") == "" {
			cell = rest
		}
	}
	return norm.NFC.String(strings.ReplaceAll(strings.ReplaceAll(cell, "\r\n", "\n"), "\u00A0", " "))
}

func headingKey(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}

// A collector finds the header among rows, and makes a Table of those below it.
type collector struct {
	Options
	Table
	byHeading map[string]int

	// places has the column of each cell, or -1. It is nil until the header is found.
	places []int
	above  int
	// nearest is the row most like a header so far.
	nearest struct {
		number  int
		missing []string
	}
}

func newCollector(o Options) *collector {
	c := &collector{Options: o, byHeading: map[string]int{}}
	for i, column := range o.Columns {
		for _, name := range append([]string{column.Name}, column.Aliases...) {
			c.byHeading[headingKey(name)] = i
		}
	}
	c.nearest.missing = c.missing(nil)
	return c
}

func (c *collector) placesOf(cells []string) []int {
	places := make([]int, len(cells))
	for i, cell := range cells {
		column, known := c.byHeading[headingKey(cell)]
		if !known {
			column = -1
		}
		places[i] = column
	}
	return places
}

func (c *collector) missing(places []int) (names []string) {
	for i, column := range c.Columns {
		if column.Required && !slices.Contains(places, i) {
			names = append(names, column.Name)
		}
	}
	return names
}

// searching reports whether the header may still come.
func (c *collector) searching() bool { return c.places == nil && c.above <= headerWithin }

// offer takes a row for the header if it has the required columns.
func (c *collector) offer(number int, cells []string) (bool, error) {
	cells = withoutEmptyEnd(cells)
	places := c.placesOf(cells[:min(len(cells), maxColumns)])
	if missing := c.missing(places); len(missing) > 0 {
		if len(missing) < len(c.nearest.missing) {
			c.nearest.number, c.nearest.missing = number, missing
		}
		return false, nil
	}
	if len(cells) > maxColumns {
		return false, fmt.Errorf("row %d has more than %d columns", number, maxColumns)
	}
	for i, column := range places {
		switch heading := Clean(cells[i]); {
		case column < 0 && heading != "":
			c.Notes = append(c.Notes, fmt.Sprintf("The column %.60q is not one that is imported.", heading))
		case column < 0:
		case c.Columns[column].Refusal != "":
			return false, fmt.Errorf("row %d has the column %q: %s", number, heading, c.Columns[column].Refusal)
		case slices.Index(places, column) != i:
			return false, fmt.Errorf("row %d has two columns for %s: remove one", number, c.Columns[column].Name)
		}
	}
	c.places = places
	return true, nil
}

func (c *collector) noHeader() error {
	missing := strings.Join(c.nearest.missing, ", ")
	switch {
	case c.above == 0:
		return errors.New("the file is empty")
	case c.nearest.number == 0:
		return fmt.Errorf("none of the first %d rows is a header: it needs the columns %s", headerWithin, missing)
	default:
		return fmt.Errorf("the header in row %d has no column for: %s", c.nearest.number, missing)
	}
}

// add takes a row below the header. Strict is for formats in which a cell can slip
// into the next column.
func (c *collector) add(number int, cells []string, strict bool) error {
	if cells = withoutEmptyEnd(cells); len(cells) == 0 {
		return nil
	}
	row := Row{Number: number, Cells: make([]string, len(c.Columns))}
	headings := true
	for i, column := range c.places {
		if column < 0 {
			continue
		}
		if i < len(cells) {
			row.Cells[column] = Clean(cells[i])
		}
		if headings {
			named, known := c.byHeading[headingKey(row.Cells[column])]
			headings = known && named == column
		}
	}
	if headings {
		return nil // two files were joined
	}
	if strict && len(cells) > len(c.places) {
		row.Fault = fmt.Sprintf("the row has %d cells and the header %d: put quotes around a cell that holds the separator", len(cells), len(c.places))
	}
	if len(c.Rows) == c.MaxRows {
		return TooLargeError(fmt.Sprintf("the file has more than %d rows: split it", c.MaxRows))
	}
	c.Rows = append(c.Rows, row)
	return nil
}

// A TooLargeError is a file beyond a limit.
type TooLargeError string

func (e TooLargeError) Error() string { return string(e) }

func withoutEmptyEnd(cells []string) []string {
	for len(cells) > 0 && (cells[len(cells)-1] == "" || Clean(cells[len(cells)-1]) == "") {
		cells = cells[:len(cells)-1]
	}
	return cells
}
