// Package console serves the pages for operators and installers. A page reads
// the HTTP API as its visitor and its forms write to it, so the console can show
// and do no more than the API allows.
package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

//go:embed templates static
var files embed.FS

// New returns the handler of the pages. It suits api.Config.Pages.
func New(api http.Handler) http.Handler {
	c := &console{api: api, mux: http.NewServeMux()}
	c.shared = template.Must(template.New("").Funcs(functions).ParseFS(files, "templates/layout.html", "templates/parts.html"))
	c.problem = c.parse("problem")
	c.pages()
	c.mux.HandleFunc("GET /static/{name}", serveStatic)
	add(c, page{path: "/{unknown...}", template: "problem", roles: everyone}, func(v *visit) struct{} {
		v.fail(&client.Problem{Status: http.StatusNotFound, Detail: "there is no such page"})
		return struct{}{}
	})
	return c.mux
}

type console struct {
	api             http.Handler
	mux             *http.ServeMux
	shared, problem *template.Template
	menu            []page
}

// A page is a template and where it is served.
type page struct {
	path, template string
	// roles may open the page. With none, it needs no login.
	roles []view.Role
	// A page with a label is in the menu. One without belongs to the entry whose path is under.
	group, label, icon, under string
}

// The API's sets of roles. It enforces them; here they hide what it would refuse.
var (
	everyone       = []view.Role{view.Administrator, view.Operator, view.Installer, view.Viewer}
	staff          = []view.Role{view.Administrator, view.Operator, view.Viewer}
	technicians    = []view.Role{view.Administrator, view.Operator, view.Installer}
	operators      = []view.Role{view.Administrator, view.Operator}
	installers     = []view.Role{view.Administrator, view.Installer}
	administrators = []view.Role{view.Administrator}
)

func (c *console) parse(name string) *template.Template {
	return template.Must(template.Must(c.shared.Clone()).ParseFS(files, "templates/"+name+".html"))
}

// add serves a page. Its template finds what load returns in .Data.
func add[T any](c *console, p page, load func(*visit) T) {
	t := c.parse(p.template)
	if p.label != "" {
		c.menu = append(c.menu, p)
	}
	pattern := p.path
	if pattern == "/" {
		pattern = "/{$}"
	}
	c.mux.HandleFunc("GET "+pattern, func(w http.ResponseWriter, r *http.Request) {
		v := &visit{Query: r.URL.Query(), request: r, api: client.Within(c.api, r)}
		if p.roles != nil {
			v.Caller = get[view.Caller](v, "/session")
			v.Menu = c.menuOf(v.Caller.Role, p)
			if !slices.Contains(p.roles, v.Caller.Role) {
				v.fail(&client.Problem{Status: http.StatusForbidden, Detail: "your role may not open this page"})
			}
		}
		data := load(v)
		switch status := client.Status(v.err); {
		case v.err == nil:
			render(w, http.StatusOK, t, v, data)
		case status == http.StatusUnauthorized:
			http.Redirect(w, r, v.Login(), http.StatusSeeOther)
		default:
			if status == 0 {
				status = http.StatusInternalServerError
			}
			render(w, status, c.problem, v, problemPage{
				Title: http.StatusText(status), Detail: v.err.Error(),
				Passing: status >= http.StatusInternalServerError || status == http.StatusTooManyRequests,
			})
		}
	})
}

type problemPage struct {
	Title, Detail string
	// Passing is set if trying again may help.
	Passing bool
}

func render[T any](w http.ResponseWriter, status int, t *template.Template, v *visit, data T) {
	var body bytes.Buffer
	err := t.ExecuteTemplate(&body, "layout", struct {
		*visit
		Data T
	}{v, data})
	if err != nil {
		http.Error(w, "The page cannot be drawn: "+err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = body.WriteTo(w)
}

type menuGroup struct {
	Name    string
	Entries []menuEntry
}

type menuEntry struct {
	Path, Label, Icon string
	Current           bool
}

func (c *console) menuOf(role view.Role, current page) []menuGroup {
	var groups []menuGroup
	for _, p := range c.menu {
		if !slices.Contains(p.roles, role) {
			continue
		}
		i := slices.IndexFunc(groups, func(g menuGroup) bool { return g.Name == p.group })
		if i < 0 {
			i, groups = len(groups), append(groups, menuGroup{Name: p.group})
		}
		groups[i].Entries = append(groups[i].Entries, menuEntry{p.path, p.label, p.icon, p.path == current.path || p.path == current.under})
	}
	return groups
}

// serveStatic lets browsers keep a file, but has them ask each time, so that an
// upgrade never mixes new pages with old scripts.
func serveStatic(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("name")
	content, err := fs.ReadFile(files, "static/"+name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	if path.Ext(name) == ".js" { // Some systems' tables have a type that browsers refuse for modules.
		w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
	}
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", fmt.Sprintf(`"%x"`, sha256.Sum256(content)))
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
}
