package api

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/go-chi/chi/v5"

	"github.com/tocsin-arc/tocsin/store"
)

func errInternal() error {
	return huma.Error500InternalServerError("the request failed: the server's log has the cause")
}

// invalid is the refusal of a request that is well formed but makes no sense.
func invalid(cause error) error { return huma.Error422UnprocessableEntity(cause.Error()) }

// problem turns a handler's error into what the caller is told. The text of an
// unexpected error goes to the log alone.
func (s *Server) problem(ctx context.Context, operation string, err error) error {
	var told huma.StatusError
	switch {
	case errors.As(err, &told):
		return err
	case errors.Is(err, store.ErrNotFound):
		return huma.Error404NotFound(err.Error())
	case errors.Is(err, store.ErrConflict):
		return huma.Error409Conflict(err.Error())
	case errors.Is(err, store.ErrInvalid):
		return invalid(err)
	case store.Unstorable(err):
		return huma.Error422UnprocessableEntity("text must be UTF-8 without NUL characters, and numbers and times within range")
	case store.Unavailable(err):
		if !errors.Is(ctx.Err(), context.Canceled) {
			s.limits.outageLog.Do(func() { s.log.Warn("a request found the database unavailable", "operation", operation, "error", err) })
		}
		return retryLater(huma.Error503ServiceUnavailable("the database is unavailable or did not answer in time"))
	}
	s.log.Error("a request failed", "operation", operation, "error", err)
	return errInternal()
}

// statusOf returns the status of a problem.
func statusOf(err error) int {
	if told, ok := errors.AsType[huma.StatusError](err); ok {
		return told.GetStatus()
	}
	return http.StatusInternalServerError
}

func retryLater(err error) error {
	return huma.ErrorWithHeaders(err, http.Header{"Retry-After": {"1"}})
}

// tidyProblem names the faults of an invalid request in the problem's detail,
// and takes out the offending values, which may be keys or passwords.
func tidyProblem(_ huma.Context, _ string, v any) (any, error) {
	if p, ok := v.(*huma.ErrorModel); ok {
		tidy(p)
	}
	return v, nil
}

func tidy(p *huma.ErrorModel) {
	const most = 20
	p.Type = "about:blank"
	p.Errors = p.Errors[:min(len(p.Errors), most)]
	var faults []string
	for _, e := range p.Errors {
		e.Value = nil
		faults = append(faults, strings.TrimPrefix(e.Location+": "+e.Message, ": "))
	}
	if len(faults) > 0 && p.Detail == "validation failed" {
		p.Detail = strings.Join(faults, "; ")
	}
}

// writeProblem answers outside a huma handler. err must be one of huma's.
func writeProblem(w http.ResponseWriter, err error) {
	var p *huma.ErrorModel
	if !errors.As(err, &p) {
		writeProblem(w, errInternal())
		return
	}
	var headers huma.HeadersError
	if errors.As(err, &headers) {
		maps.Copy(w.Header(), headers.GetHeaders())
	}
	tidy(p)
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(p.Status)
	_ = json.NewEncoder(w).Encode(p)
}

func (s *Server) methodNotAllowed(w http.ResponseWriter, r *http.Request) {
	var allowed []string
	for _, m := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
		if s.router.Match(chi.NewRouteContext(), m, r.URL.Path) {
			allowed = append(allowed, m)
		}
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	writeProblem(w, huma.Error405MethodNotAllowed("this route takes "+strings.Join(allowed, ", ")))
}
