package api

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"sync"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humachi"
	"github.com/go-chi/chi/v5"

	"github.com/tocsin-arc/tocsin/internal/view"
)

func newHuma(router chi.Router, version string) huma.API {
	config := huma.DefaultConfig("Tocsin", version)
	config.Info.Description = "The API of the Tocsin alarm receiving centre."
	// huma's own routes would pass by the guard, and its viewer loads from a CDN.
	config.OpenAPIPath, config.DocsPath, config.SchemasPath = "", "", ""
	config.CreateHooks = nil
	config.Transformers = []huma.Transformer{tidyProblem}
	config.OnAddOperation = []huma.AddOpFunc{documentIDsAsStrings}
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{
		"token":   {Type: "http", Scheme: "bearer"},
		"session": {Type: "apiKey", In: "cookie", Name: sessionCookie},
	}
	return humachi.New(router, config)
}

// describe writes who may use a route into its documentation.
func describe(op *operation, path string) {
	tag, _, _ := strings.Cut(path[1:], "/")
	tag, _, _ = strings.Cut(tag, ".")
	op.Tags = []string{tag}
	op.Extensions = map[string]any{"x-roles": append([]view.Role{}, op.access.roles...)}
	if op.access.public {
		op.Description = "Needs no login."
		return
	}
	op.Description = fmt.Sprintf("Roles: %v.", op.access.roles)
	op.Security = []map[string][]string{{"token": {}}, {"session": {}}}
}

// documentIDsAsStrings gives an id in a URL the type that it has in a body, so
// that a generated client can pass one for the other. It replaces the parameter,
// because huma goes on validating against the original.
func documentIDsAsStrings(_ *huma.OpenAPI, op *huma.Operation) {
	for i, p := range op.Parameters {
		if p.Name == "id" || strings.HasSuffix(p.Name, "_id") {
			documented := *p
			documented.Schema = &huma.Schema{Type: huma.TypeString}
			op.Parameters[i] = &documented
		}
	}
}

func (s *Server) openAPIRoutes() {
	document := sync.OnceValues(func() ([]byte, error) { return json.Marshal(s.api.OpenAPI()) })
	route(s, public, "GET /openapi.json", "get-openapi", "Get this document",
		func(context.Context, *none) (*reply[json.RawMessage], error) {
			return answer[json.RawMessage](document())
		})
}
