package api

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humachi"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store"
)

// An access is the roles that may use a route. The zero access admits nobody.
type access struct {
	public bool
	roles  []view.Role
}

func roles(r ...view.Role) access { return access{roles: append(r, view.Administrator)} }

// A route that admits installers must confine itself to callerOf(ctx).Sites,
// unless it lies under one of the paths in owned.
var (
	public         = access{public: true}
	everyone       = roles(view.Viewer, view.Operator, view.Installer)
	staff          = roles(view.Viewer, view.Operator)
	operators      = roles(view.Operator)
	installers     = roles(view.Installer)
	technicians    = roles(view.Operator, view.Installer)
	administrators = roles()
)

func (a access) check(c store.Caller) error {
	if slices.Contains(a.roles, c.Role) {
		return nil
	}
	return huma.Error403Forbidden(fmt.Sprintf("this needs one of the roles %v, and yours is %s", a.roles, c.Role))
}

// owned finds the site of what a route's path names, by the start of the path.
var owned = map[string]func(*store.Store, context.Context, int64) (int64, error){
	"/sites/{id}":        func(_ *store.Store, _ context.Context, id int64) (int64, error) { return id, nil },
	"/transmitters/{id}": (*store.Store).SiteOfTransmitter,
	"/alarms/{id}":       (*store.Store).SiteOfAlarm,
}

// An option adjusts a route.
type option func(*operation)

type operation struct {
	huma.Operation
	access  access
	timeout time.Duration
}

// created makes a route answer 201.
func created(op *operation) { op.DefaultStatus = http.StatusCreated }

// allow lets a route take a larger body, or longer, than is usual. A timeout of
// zero is none.
func allow(bodyBytes int64, timeout time.Duration) option {
	return func(op *operation) { op.MaxBodyBytes, op.BodyReadTimeout, op.timeout = bodyBytes, timeout, timeout }
}

// produces documents the media type of an answer that is not JSON.
func produces(mediaType string) option {
	return func(op *operation) {
		op.Responses = map[string]*huma.Response{"200": {
			Description: "OK",
			Content:     map[string]*huma.MediaType{mediaType: {Schema: &huma.Schema{Type: huma.TypeString}}},
		}}
	}
}

// route declares a route, such as "GET /sites/{id}". It is the only way to, so
// that each one says who may use it, and each change is audited under its id.
// The handler may return the store's errors as they are.
func route[I, O any](s *Server, who access, pattern, id, summary string, handler func(context.Context, *I) (*O, error), options ...option) {
	method, path, _ := strings.Cut(pattern, " ")
	op := &operation{access: who, timeout: requestTimeout, Operation: huma.Operation{
		OperationID: id, Method: method, Path: client.Prefix + path, Summary: summary,
		MaxBodyBytes: maxBodyBytes, BodyReadTimeout: requestTimeout,
	}}
	for _, o := range options {
		o(op)
	}
	op.Middlewares = huma.Middlewares{func(ctx huma.Context, next func(huma.Context)) { s.guard(op, ctx, next) }}
	describe(op, path)
	huma.Register(s.api, op.Operation, func(ctx context.Context, in *I) (*O, error) {
		out, err := handler(ctx, in)
		if err != nil {
			return nil, s.problem(ctx, id, err)
		}
		if err := s.store.FinishAudit(ctx); err != nil {
			s.log.Error("a change is missing from the audit log", "operation", id, "actor", callerOf(ctx).Name, "error", err)
		}
		return out, nil
	})
}

// guard runs before a request's body is read.
func (s *Server) guard(op *operation, hctx huma.Context, next func(huma.Context)) {
	r, w := humachi.Unwrap(hctx)
	ctx := r.Context()
	if op.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, op.timeout)
		defer cancel()
		extendWrite(w, op.timeout+requestTimeout)
	}
	// This is what curl and others call any body unless told otherwise. No route takes a form.
	if r.Header.Get("Content-Type") == "application/x-www-form-urlencoded" {
		r.Header.Del("Content-Type")
	}
	v := visitOf(r)
	if !op.access.public {
		var err error
		if v.caller, err = s.admit(ctx, v, op.access); err == nil {
			err = cmp.Or(s.checkPath(ctx, op, r, v.caller), checkTimes(hctx))
		}
		if err != nil {
			writeProblem(w, s.problem(ctx, op.OperationID, err))
			return
		}
		if op.Method != http.MethodGet {
			ctx = store.WithAudit(ctx, view.AuditEntry{
				Actor: v.caller.Name, Address: v.address, Action: op.OperationID,
				Target: strings.TrimPrefix(r.URL.Path, client.Prefix),
			})
		}
	}
	next(huma.WithContext(hctx, context.WithValue(ctx, visitKey{}, v)))
}

// checkPath makes another installer's site look like one that does not exist.
func (s *Server) checkPath(ctx context.Context, op *operation, r *http.Request, c store.Caller) error {
	if !strings.Contains(op.Path, "{id}") {
		return nil
	}
	id, err := strconv.ParseInt(r.PathValue("id"), 10, 64)
	if err != nil {
		return store.ErrNotFound
	}
	for prefix, siteOf := range owned {
		if c.Sites == nil || !strings.HasPrefix(op.Path, client.Prefix+prefix) {
			continue
		}
		site, err := siteOf(s.store, ctx, id)
		if err != nil {
			return err
		}
		if !c.Sees(site) {
			return store.ErrNotFound
		}
	}
	return nil
}

// checkTimes refuses times in a query that arithmetic could carry out of the
// years that JSON can show.
func checkTimes(ctx huma.Context) error {
	for _, p := range ctx.Operation().Parameters {
		if p.Schema.Format != "date-time" {
			continue
		}
		if t, err := time.Parse(time.RFC3339, ctx.Query(p.Name)); err == nil && (t.Year() < 1900 || t.Year() > 2200) {
			return huma.Error422UnprocessableEntity(p.Name + " must lie in the years 1900 to 2200")
		}
	}
	return nil
}

// extendWrite gives the client that much longer to take the answer.
func extendWrite(w http.ResponseWriter, d time.Duration) {
	// A call from within the process has no deadline to move.
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(d))
}

// none is the input of a route that takes none, and the output of one that answers 204.
type none = struct{}

// byID is the input of a route that takes only the id in its path.
type byID struct {
	ID int64 `path:"id"`
}

// pageByID is the input of a route that lists what belongs to the id in its path.
type pageByID struct {
	ID int64 `path:"id"`
	view.Paging
}

// with is the input of a route that takes only a body.
type with[T any] struct{ Body T }

// byIDWith is the input of a route that takes an id and a body.
type byIDWith[T any] struct {
	ID   int64 `path:"id"`
	Body T
}

// A reply is the output of a route that answers with JSON.
type reply[T any] struct{ Body T }

// answer turns a result into a handler's.
func answer[T any](body T, err error) (*reply[T], error) { return &reply[T]{body}, err }
