package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/peer"
)

const module = "github.com/tocsin-arc/tocsin/"

// mayImport says which folders the code in a folder may import. An entry covers
// the folders below it that have none of their own, and may import those too.
// Tests are exempt, so that they can put the parts together.
var mayImport = map[string][]string{
	"internal/wire": {},
	"sql":           {},
	"alarm":         {"internal/wire", "internal/paneltext"},
	// The rest of internal is what the parts share, and so can import none of them.
	"internal":       {"alarm"},
	"commissioning":  {"alarm", "internal"},
	"rct":            {"alarm", "internal"},
	"spt":            {"alarm", "internal", "commissioning"},
	"store":          {"alarm", "internal", "sql"},
	"bridge":         {"alarm", "internal"},
	"api":            {"alarm", "internal", "commissioning", "store", "bridge"},
	"internal/demo":  {"alarm", "internal", "commissioning", "spt"},
	"internal/field": {"alarm", "internal", "spt"},
	"internal/enrol": {"alarm", "internal", "spt"},
	"internal/bench": {"alarm", "internal", "spt", "store"},
	"cmd":            {""},
}

// forTests are the packages that no shipped code may import.
func forTests(folder string) bool {
	return strings.HasSuffix(folder, "test") || within(folder, "internal/peer", "internal/rig", "internal/faulttest", "internal/layout")
}

// onlyIn confines packages to the folders that wrap them.
var onlyIn = map[string][]string{
	"database/sql":            {"store"},
	"github.com/jackc/pgx":    {"store", "internal/bench"},
	module + "internal/bench": {"cmd"},
	"github.com/pion/dtls":    {"internal/dtls"},
	module + "internal/demo":  {"cmd"},
	module + "internal/enrol": {"cmd", "internal/demo", "internal/field"},
	"C":                       {},
}

// within reports whether name is one of the folders, or below one.
func within(name string, folders ...string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool {
		return folder == "" || name == folder || strings.HasPrefix(name, folder+"/")
	})
}

// objection returns why the code in folder may not import a package, or "".
func objection(folder, imported string) string {
	if forTests(folder) {
		return ""
	}
	owner := folder
	for ; mayImport[owner] == nil; owner = path.Dir(owner) {
		if owner == "." {
			return "its folder is not in mayImport"
		}
	}
	ours, isOurs := strings.CutPrefix(imported, module)
	switch {
	case isOurs && forTests(ours):
		return "that is for tests"
	case isOurs && !within(ours, owner) && !within(ours, mayImport[owner]...):
		return "that is against the direction of imports"
	case owner == "internal/wire" && slices.Contains([]string{"net", "net/http", "os"}, imported):
		return "wire formats do no I/O"
	}
	for confined, folders := range onlyIn {
		if within(imported, confined) && !within(folder, folders...) {
			return "that belongs only in [" + strings.Join(folders, " ") + "]"
		}
	}
	return ""
}

func TestImportsPointOneWay(t *testing.T) {
	tree, files := os.DirFS(peer.Root(t)), 0
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if base := entry.Name(); entry.IsDir() && (base == "testdata" || base == "tools" || base == ".git") {
			return fs.SkipDir
		}
		if !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		source, err := fs.ReadFile(tree, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
		if err != nil {
			return err
		}
		files++
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			if why := objection(path.Dir(name), imported); why != "" {
				t.Errorf("%s imports %s, but %s", name, imported, why)
				break
			}
		}
		return nil
	})
	if err != nil || files == 0 {
		t.Fatalf("read %d files: %v", files, err)
	}
}

func TestWrongImportsAreNoticed(t *testing.T) {
	for _, wrong := range [][2]string{
		{"rct", module + "store"},
		{"bridge/modbus", module + "api"},
		{"internal/wire/sia", module + "alarm"},
		{"internal/wire/sia", "net"},
		{"api", "github.com/jackc/pgx/v5/pgxpool"},
		{"cmd/tocsin", module + "internal/pgtest"},
		{"unheard/of", "fmt"},
	} {
		if objection(wrong[0], wrong[1]) == "" {
			t.Errorf("%s may import %s", wrong[0], wrong[1])
		}
	}
}
