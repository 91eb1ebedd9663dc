package api

import (
	"encoding/csv"
	"io"
	"iter"
	"mime"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humachi"

	"github.com/tocsin-arc/tocsin/internal/view"
)

// csvRoute marks a route whose handler returns s.csvFile. An export may take
// longer than other requests.
func csvRoute(op *operation) {
	produces("text/csv")(op)
	op.timeout = exportTimeout
}

// neutralise keeps a spreadsheet from running a cell as a formula.
func neutralise(cell string) string {
	if first := strings.TrimLeft(cell, " \t\r\n"); first != "" && strings.ContainsRune("=+-@", rune(first[0])) {
		return "'" + cell
	}
	return cell
}

// csvFile answers with a download. Every cell is neutralised. An error before the
// first row is answered as a problem; a later one cuts the connection, so that
// half a file never looks whole.
func (s *Server) csvFile(name string, header []string, rows iter.Seq2[[]string, error]) *huma.StreamResponse {
	return &huma.StreamResponse{Body: func(ctx huma.Context) {
		_, w := humachi.Unwrap(ctx)
		out := csv.NewWriter(w)
		started := false
		start := func() {
			started = true
			w.Header().Set("Content-Type", "text/csv; charset=utf-8")
			w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
			// Without a byte order mark, Excel takes the file for the local code page.
			_, _ = io.WriteString(w, "\uFEFF")
			_ = out.Write(header)
		}
		var cells []string
		for row, err := range rows {
			if err != nil {
				err = s.problem(ctx.Context(), ctx.Operation().OperationID, err)
				if started {
					panic(http.ErrAbortHandler)
				}
				writeProblem(w, err)
				return
			}
			if !started {
				start()
			}
			cells = cells[:0]
			for _, cell := range row {
				cells = append(cells, neutralise(cell))
			}
			if out.Write(cells) != nil {
				return
			}
		}
		if !started {
			start()
		}
		out.Flush()
	}}
}

// rowsOf adapts rows that are in memory to csvFile.
func rowsOf(rows [][]string) iter.Seq2[[]string, error] {
	return func(yield func([]string, error) bool) {
		for _, row := range rows {
			if !yield(row, nil) {
				return
			}
		}
	}
}

// rowsOfPages adapts a list to csvFile. It holds no connection to the database
// while a slow client downloads.
func rowsOfPages[T any](read func(view.Paging) (view.Page[T], error), row func(T) []string) iter.Seq2[[]string, error] {
	return func(yield func([]string, error) bool) {
		paging := view.Paging{Limit: 1000}
		for more := true; more; more = paging.After != "" {
			page, err := read(paging)
			if err != nil {
				yield(nil, err)
				return
			}
			for _, item := range page.Items {
				if !yield(row(item), nil) {
					return
				}
			}
			paging.After = page.Next
		}
	}
}
