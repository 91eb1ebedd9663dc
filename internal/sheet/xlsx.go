package sheet

import (
	"archive/zip"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// maxUnpacked bounds what a workbook may expand to.
const maxUnpacked = 256 << 20

var errDamaged = errors.New("the workbook is damaged, or is not xlsx: save it again as xlsx or CSV")

func readXLSX(ctx context.Context, file []byte, o Options) (table Table, err error) {
	// The library indexes by numbers that it finds in the file.
	defer func() {
		if recover() != nil {
			table, err = Table{}, errDamaged
		}
	}()
	if err := checkArchive(file); err != nil {
		return Table{}, err
	}
	// With equal limits nothing, such as a column of keys, goes to a temporary file.
	book, err := excelize.OpenReader(bytes.NewReader(file), excelize.Options{UnzipSizeLimit: maxUnpacked, UnzipXMLSizeLimit: maxUnpacked})
	if err != nil {
		return Table{}, errDamaged
	}
	defer book.Close()

	names := book.GetSheetList()
	wanted := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		if o.Sheet != "" {
			return !strings.EqualFold(name, o.Sheet)
		}
		visible, _ := book.GetSheetVisible(name)
		return !visible
	})
	if len(wanted) == 0 && o.Sheet != "" {
		return Table{}, fmt.Errorf("the workbook has no sheet %q, only %q", o.Sheet, names)
	}
	var nearest *collector
	var found string
	for _, name := range wanted {
		c := newCollector(o)
		switch err := c.readSheet(ctx, book, name); {
		case err != nil:
			return Table{}, err
		case c.places == nil:
			if nearest == nil || nearest.above == 0 || len(c.nearest.missing) < len(nearest.nearest.missing) {
				nearest = c
			}
		case found != "" && len(c.Rows) > 0 && len(table.Rows) > 0:
			return Table{}, fmt.Errorf("the sheets %q and %q both have the columns: name the one to import", found, name)
		case len(table.Rows) == 0:
			found, table = name, c.Table
		}
	}
	switch {
	case found != "":
		return table, nil
	case nearest != nil:
		return Table{}, nearest.noHeader()
	default:
		return Table{}, errDamaged
	}
}

// checkArchive reads each part through, since the library takes a part that breaks
// off for one that ends.
func checkArchive(file []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return errDamaged
	}
	var size uint64
	for _, part := range archive.File {
		if size += min(part.UncompressedSize64, maxUnpacked+1); size > maxUnpacked {
			return TooLargeError(fmt.Sprintf("the workbook unpacks to more than %d MiB: split it, or save it as CSV", maxUnpacked>>20))
		}
	}
	for _, part := range archive.File {
		r, err := part.Open()
		if err == nil {
			_, err = io.Copy(io.Discard, r)
		}
		if err != nil {
			return errDamaged
		}
	}
	return nil
}

// readSheet takes cells as they are shown, so 42 in the format 0000 keeps its zeros.
func (c *collector) readSheet(ctx context.Context, book *excelize.File, name string) error {
	rows, err := book.Rows(name)
	if err != nil {
		return nil // a chart has no rows
	}
	defer rows.Close()
	for number := 1; (c.places != nil || c.searching()) && ctx.Err() == nil && rows.Next(); number++ {
		cells, err := rows.Columns()
		switch {
		case err != nil || number > excelize.TotalRows:
			return errDamaged
		case c.places != nil:
			err = c.add(number, cells[:min(len(cells), len(c.places))], false)
		case len(withoutEmptyEnd(cells)) > 0:
			_, err = c.offer(number, cells)
			c.above++
		}
		if err != nil {
			return err
		}
	}
	if rows.Error() != nil {
		return errDamaged
	}
	return ctx.Err()
}

// XLSX returns a workbook with one sheet. Every cell is text, also when it is
// edited, so that leading zeros stay and nothing is calculated.
func XLSX(name string, header []string, rows iter.Seq2[[]string, error]) ([]byte, error) {
	const textFormat, width = 49, 20
	book := excelize.NewFile()
	defer book.Close()
	text, textErr := book.NewStyle(&excelize.Style{NumFmt: textFormat})
	bold, boldErr := book.NewStyle(&excelize.Style{NumFmt: textFormat, Font: &excelize.Font{Bold: true}})
	nameErr := book.SetSheetName(book.GetSheetName(0), name)
	out, err := book.NewStreamWriter(name)
	if err = cmp.Or(textErr, boldErr, nameErr, err); err != nil {
		return nil, err
	}
	number := 0
	write := func(cells []string, style int) error {
		values := make([]any, len(cells))
		for i, cell := range cells {
			if cell != "" {
				values[i] = excelize.Cell{StyleID: style, Value: cell}
			}
		}
		number++
		return out.SetRow(fmt.Sprint("A", number), values)
	}
	if err := cmp.Or(out.SetColWidth(1, len(header), width), out.SetColStyle(1, len(header), text), write(header, bold)); err != nil {
		return nil, err
	}
	for row, err := range rows {
		if err == nil {
			err = write(row, text)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := out.Flush(); err != nil {
		return nil, err
	}
	file, err := book.WriteToBuffer()
	if err != nil {
		return nil, err
	}
	return file.Bytes(), nil
}
