package api

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humachi"

	"github.com/tocsin-arc/tocsin/internal/sheet"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store"
)

// The limits that docs/import.md states.
const (
	maxImportBytes = 32 << 20
	maxImportRows  = 200_000
	importTimeout  = 5 * time.Minute
)

const xlsxType = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

func (s *Server) importRoutes() {
	// One file at a time is unpacked, since each takes many times its size.
	turn := make(chan struct{}, 1)
	route(s, installers, "POST /transmitters/import", "import-transmitters", "Create and update sites and transmitters from a CSV or xlsx file",
		func(ctx context.Context, in *upload) (*reply[view.Import], error) {
			file, err := in.read()
			if err != nil {
				return nil, err
			}
			select {
			case turn <- struct{}{}:
				defer func() { <-turn }()
				return answer(s.importFile(ctx, file, in.ImportOptions))
			case <-ctx.Done():
				return nil, retryLater(huma.Error503ServiceUnavailable("other imports took too long"))
			}
		}, allow(maxImportBytes, importTimeout), takesFile)
	route(s, everyone, "GET /transmitters.csv", "export-transmitters", "Download sites and transmitters in the form that an import takes",
		func(ctx context.Context, _ *none) (*huma.StreamResponse, error) {
			return s.csvFile("transmitters.csv", store.ExportHeader(), s.exported(ctx)), nil
		}, csvRoute)
	route(s, everyone, "GET /transmitters.xlsx", "export-transmitters-xlsx", "Download the same as a workbook",
		func(ctx context.Context, _ *none) (*download, error) {
			book, err := sheet.XLSX("Transmitters", store.ExportHeader(), s.exported(ctx))
			return &download{xlsxType, "attachment; filename=transmitters.xlsx", book}, err
		}, produces(xlsxType), allow(0, exportTimeout))
}

type download struct {
	Type        string `header:"Content-Type"`
	Disposition string `header:"Content-Disposition"`
	Body        []byte
}

func (s *Server) exported(ctx context.Context) iter.Seq2[[]string, error] {
	read := func(p view.Paging) (view.Page[[]string], error) { return s.store.Export(ctx, callerOf(ctx).Sites, p) }
	return rowsOfPages(read, func(row []string) []string { return row })
}

func takesFile(op *operation) {
	file := &huma.MediaType{Schema: &huma.Schema{Type: huma.TypeString, Format: "binary"}}
	op.RequestBody = &huma.RequestBody{Content: map[string]*huma.MediaType{"text/csv": file, xlsxType: file}}
}

// An upload reads its own body, to refuse one that is too large before it arrives.
type upload struct {
	view.ImportOptions
	request *http.Request
	writer  http.ResponseWriter
}

func (u *upload) Resolve(ctx huma.Context) []error {
	u.request, u.writer = humachi.Unwrap(ctx)
	return nil
}

func errTooLarge(why string) error { return huma.NewError(http.StatusRequestEntityTooLarge, why) }

func (u *upload) read() ([]byte, error) {
	tooLarge := errTooLarge(fmt.Sprintf("the file is larger than %d MiB: split it", maxImportBytes>>20))
	if u.request.ContentLength > maxImportBytes {
		return nil, tooLarge
	}
	if strings.HasPrefix(u.request.Header.Get("Content-Type"), "multipart/") {
		return nil, huma.Error415UnsupportedMediaType("send the file itself as the body, not a form: curl --data-binary @FILE")
	}
	// A call from within the process has no deadline to move.
	_ = http.NewResponseController(u.writer).SetReadDeadline(time.Now().Add(importTimeout))
	file, err := io.ReadAll(http.MaxBytesReader(u.writer, u.request.Body, maxImportBytes))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge
	} else if err != nil {
		return nil, huma.Error400BadRequest("the file did not arrive whole")
	}
	return file, nil
}

func (s *Server) importFile(ctx context.Context, file []byte, o view.ImportOptions) (view.Import, error) {
	table, err := sheet.Read(ctx, file, sheet.Options{Columns: store.ImportColumns(), MaxRows: maxImportRows, Encoding: o.Encoding, Sheet: o.Sheet})
	if _, over := errors.AsType[sheet.TooLargeError](err); over {
		return view.Import{}, errTooLarge(err.Error())
	} else if err != nil {
		return view.Import{}, invalid(err)
	}
	result, err := s.store.Import(ctx, callerOf(ctx), table.Rows, o.DryRun)
	result.Notes = table.Notes
	switch {
	case err != nil:
		return result, err
	case result.Failed > 0:
		return result, refusalOf(result)
	case result.Applied:
		s.sync(ctx)
	}
	return result, nil
}

// A failedImport is a problem that also has the result of every row.
type failedImport struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
	view.Import
}

func refusalOf(result view.Import) *failedImport {
	const status = http.StatusUnprocessableEntity
	f := &failedImport{Type: "about:blank", Title: http.StatusText(status), Status: status, Import: result}
	for _, row := range result.Items {
		if len(row.Errors) > 0 {
			place := strings.TrimSuffix(fmt.Sprintf("row %d, column %s", row.Row, row.Errors[0].Column), ", column ")
			f.Detail = fmt.Sprintf("nothing was imported, since %d of %d rows failed; the first is %s: %s", result.Failed, len(result.Items), place, row.Errors[0].Message)
			break
		}
	}
	return f
}

func (f *failedImport) Error() string             { return f.Detail }
func (f *failedImport) GetStatus() int            { return f.Status }
func (f *failedImport) ContentType(string) string { return "application/problem+json" }
