package console

import (
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// pageSize is the rows on one page of a list.
const pageSize = "50"

// A visit is one request for a page. Templates see its exported parts.
type visit struct {
	Caller view.Caller
	Menu   []menuGroup
	Query  url.Values

	request *http.Request
	api     *client.Client
	err     error
}

// get reads from the API. After a failure it reads nothing more and returns
// zero values, and the visitor is shown that failure instead of the page.
func get[T any](v *visit, path string) (answer T) {
	if v.err == nil {
		answer, v.err = client.Get[T](v.request.Context(), v.api, path)
	}
	return answer
}

// list reads one page of a list, passing on the cursor and the named filters
// from the page's own address.
func list[T any](v *visit, path string, filters ...string) view.Page[T] {
	return get[view.Page[T]](v, path+"?"+v.filters(filters...).Encode())
}

// nothing loads a page that needs no data.
func nothing(*visit) struct{} { return struct{}{} }

func (v *visit) fail(err error) {
	if v.err == nil {
		v.err = err
	}
}

func (v *visit) filters(names ...string) url.Values {
	query := url.Values{"limit": {pageSize}}
	for _, name := range append(names, "after") {
		if value := v.Query.Get(name); value != "" {
			query.Set(name, value)
		}
	}
	return query
}

// id returns the {id} of the page's path.
func (v *visit) id() string { return v.checkID(v.request.PathValue("id")) }

// checkID returns text that is safe in a path of the API.
func (v *visit) checkID(text string) string {
	var id view.ID
	if err := id.UnmarshalText([]byte(text)); err != nil {
		v.fail(&client.Problem{Status: http.StatusNotFound, Detail: err.Error()})
	}
	return id.String()
}

// With returns the page's address with one parameter changed, or removed if the
// value is empty.
func (v *visit) With(name, value string) string {
	query := maps.Clone(v.Query)
	query.Del(name)
	if value != "" {
		query.Set(name, value)
	}
	return (&url.URL{Path: v.request.URL.Path, RawQuery: query.Encode()}).String()
}

type pager struct{ First, Next string }

// Pager returns the links below a list.
func (v *visit) Pager(next view.Cursor) pager {
	var p pager
	if v.Query.Has("after") {
		p.First = v.With("after", "")
	}
	if next != "" {
		p.Next = v.With("after", string(next))
	}
	return p
}

// Handles reports whether the visitor may handle alarms.
func (v *visit) Handles() bool { return slices.Contains(operators, v.Caller.Role) }

// Maintains reports whether the visitor may change sites and send commands.
func (v *visit) Maintains() bool { return slices.Contains(technicians, v.Caller.Role) }

// Installs reports whether the visitor may add sites and change transmitters.
func (v *visit) Installs() bool { return slices.Contains(installers, v.Caller.Role) }

// Administers reports whether the visitor is an administrator.
func (v *visit) Administers() bool { return v.Caller.Role == view.Administrator }

// Login returns the address of a login that leads back to this page.
func (v *visit) Login() string { return "/login?next=" + url.QueryEscape(v.request.URL.RequestURI()) }
