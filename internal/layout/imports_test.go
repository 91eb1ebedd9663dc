package layout

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path"
	"regexp"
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
	"spt":            {"alarm", "internal"},
	"store":          {"alarm", "internal", "sql"},
	"bridge":         {"alarm", "internal"},
	"api":            {"alarm", "internal", "commissioning", "store", "bridge"},
	"internal/demo":  {"alarm", "internal", "commissioning", "spt", "internal/enrol"},
	"internal/field": {"alarm", "internal", "spt", "internal/enrol"},
	"internal/enrol": {"alarm", "internal", "spt"},
	"internal/bench": {"alarm", "internal", "spt", "store"},
	"cmd":            {""},
}

// forTests are the packages that no shipped code may import.
func forTests(folder string) bool {
	return strings.HasSuffix(folder, "test") || within(folder, "internal/peer", "internal/rig", "internal/faulttest", "internal/layout")
}

// onlyIn confines packages to those that wrap them, and not those below either.
var onlyIn = map[string][]string{
	"database/sql":             {"store"},
	"github.com/jackc/pgx":     {"store", "store/internal/db", "internal/bench"},
	"github.com/pressly/goose": {"store"},
	"github.com/pion/dtls":     {"internal/dtls"},
	"github.com/emersion":      {"bridge/mail"},
	"github.com/eclipse":       {"bridge/bacnet/internal/mqtt"},
	"github.com/simonvetter":   {"bridge/modbus"},
	"C":                        {},
}

// pure are the folders whose code has no I/O and no clock.
var pure = []string{"internal/wire", "alarm"}

// impure reports whether a package, or a function of package time, is closed to them.
func impure(name string) bool {
	return name != "net/netip" && within(name, "net", "os", "syscall", "log", "context", "io/fs", "crypto/tls", "golang.org/x/net", "golang.org/x/sys") ||
		slices.Contains(strings.Fields("time.Now time.Since time.Until time.Sleep time.After time.AfterFunc time.Tick time.NewTimer time.NewTicker"), name)
}

// wireBuildsOn has the only imports between wire formats.
var wireBuildsOn = map[string]string{
	"internal/wire/bacnetsc": "internal/wire/bacnet",
	"internal/wire/ts50136":  "internal/wire/ripemd256",
}

// ownerOf returns the entry of mayImport that covers a folder, or ".".
func ownerOf(folder string) string {
	for mayImport[folder] == nil && folder != "." {
		folder = path.Dir(folder)
	}
	return folder
}

// outputOf returns the output that a folder belongs to, or "".
func outputOf(folder string) string {
	if parts := strings.Split(folder, "/"); len(parts) > 1 && parts[0] == "bridge" && parts[1] != "internal" {
		return parts[1]
	}
	return ""
}

// within reports whether name is one of the folders, or below one.
func within(name string, folders ...string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool {
		return folder == "" || name == folder || strings.HasPrefix(name, folder+"/")
	})
}

// objection returns why the code in folder may not import a package, or "".
func objection(folder, imported string) string {
	for confined, folders := range onlyIn {
		// Not even a test harness may set pion/dtls up for itself.
		exempt := forTests(folder) && confined != "github.com/pion/dtls"
		if within(imported, confined) && !slices.Contains(folders, folder) && !exempt {
			return "that belongs only in [" + strings.Join(folders, " ") + "]"
		}
	}
	owner := ownerOf(folder)
	ours, isOurs := strings.CutPrefix(imported, module)
	// These import a part, and would lend it to all that may import internal.
	above := strings.HasPrefix(ownerOf(ours), "internal/") && ownerOf(ours) != "internal/wire"
	switch {
	case forTests(folder):
	case owner == ".":
		return "its folder is not in mayImport"
	case within(folder, pure...) && impure(imported):
		return "that code has no I/O"
	case !isOurs || owner == "cmd" && !forTests(ours):
	case forTests(ours):
		return "that is for tests"
	case owner == "internal/wire" && wireBuildsOn[folder] != ours:
		return "a wire format imports nothing of ours"
	case outputOf(ours) != "" && outputOf(ours) != outputOf(folder):
		return "only cmd knows the outputs"
	case !within(ours, owner) && !within(ours, mayImport[owner]...),
		above && ownerOf(ours) != owner && !slices.Contains(mayImport[owner], ownerOf(ours)):
		return "that is against the direction of imports"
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
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		files++
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			if why := objection(path.Dir(name), imported); why != "" {
				t.Errorf("%s imports %s, but %s", name, imported, why)
			}
		}
		if call := firstUse(file, impure); call != "" && within(name, pure...) {
			t.Errorf("%s uses %s, but that code has no clock", name, call)
		}
		forOneSystem := strings.HasSuffix(name, "_linux.go") || strings.HasSuffix(name, "_unix.go")
		if number := firstUse(file, unixError.MatchString); number != "" && !forOneSystem && !within(name, "internal/errno") {
			t.Errorf("%s uses %s, which Windows never gives: see internal/errno", name, number)
		}
		return nil
	})
	if err != nil || files == 0 {
		t.Fatalf("read %d files: %v", files, err)
	}
}

var unixError = regexp.MustCompile(`^syscall\.E[A-Z]+$`)

// firstUse returns the first qualified name in a file that is forbidden, or "".
func firstUse(file *ast.File, forbidden func(string) bool) string {
	for node := range ast.Preorder(file) {
		if selector, ok := node.(*ast.SelectorExpr); ok && forbidden(types.ExprString(selector)) {
			return types.ExprString(selector)
		}
	}
	return ""
}

func TestForbiddenNamesAreNoticed(t *testing.T) {
	file, err := parser.ParseFile(token.NewFileSet(), "", "package p; var now, _, busy = time.Now, syscall.Errno(0), syscall.EADDRINUSE", 0)
	if err != nil || firstUse(file, impure) != "time.Now" || firstUse(file, unixError.MatchString) != "syscall.EADDRINUSE" {
		t.Errorf("it went unnoticed: %v", err)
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
		{"internal/wire/sia", module + "internal/wire/dc09"},
		{"internal/wire/sia", "os/exec"},
		{"alarm", "net/http"},
		{"alarm", module + "internal/record"},
		{"sql", module + "alarm"},
		{"spt", module + "rct"},
		{"spt", module + "commissioning"},
		{"commissioning", module + "store"},
		{"store", module + "bridge"},
		{"bridge", module + "bridge/modbus"},
		{"bridge/modbus", module + "bridge/surgard"},
		{"api", module + "bridge/mail"},
		{"rct", module + "internal/field"},
		{"rct", module + "internal/enrol"},
		{"internal/view", module + "internal/bench"},
		{"api", module + "internal/demo"},
		{"bridge", "database/sql"},
		{"commissioning", "github.com/pion/dtls/v2"},
		{"internal/dtls/other", "github.com/pion/dtls/v2/pkg/protocol"},
		{"internal/rig", "github.com/pion/dtls/v2"},
		{"unheard/of", "fmt"},
	} {
		if objection(wrong[0], wrong[1]) == "" {
			t.Errorf("%s may import %s", wrong[0], wrong[1])
		}
	}
}
