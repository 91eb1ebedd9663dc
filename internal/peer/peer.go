// Package peer finds the outside programs that tests check Tocsin against.
package peer

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Find returns the path of the first of the named programs that is installed.
// Without any, the test ends as Missing says.
func Find(t testing.TB, names ...string) string {
	t.Helper()
	for _, name := range names {
		// Servers are installed in /usr/sbin, which ordinary users' PATH lacks.
		for _, candidate := range []string{name, filepath.Join("/usr/sbin", name)} {
			if path, err := exec.LookPath(candidate); err == nil {
				return path
			}
		}
	}
	Missing(t, strings.Join(names, " or "))
	return ""
}

// Python returns an interpreter that can import the module. Debian's packages are
// for /usr/bin/python3, which need not be the first on the PATH.
func Python(t testing.TB, module string) string {
	t.Helper()
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if exec.CommandContext(t.Context(), python, "-c", "import "+module).Run() == nil {
			return python
		}
	}
	Missing(t, "the Python module "+module)
	return ""
}

// NodeModules returns the folder that holds the packages of tools/package.json,
// which must include the named one. It suits NODE_PATH.
func NodeModules(t testing.TB, name string) string {
	t.Helper()
	dir := filepath.Join(Root(t), "tools", "node_modules")
	if _, err := os.Stat(filepath.Join(dir, name)); err != nil {
		Missing(t, "the npm package "+name)
	}
	return dir
}

// Root returns the top folder of the source tree.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	for err == nil && dir != filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		dir = filepath.Dir(dir)
	}
	t.Fatal("the working directory is not in the source tree")
	return ""
}

// Missing skips the test for want of something, or fails it if CI is set, where a
// skip would pass for a success.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("%s is missing: `make test` must install it", what)
	}
	t.Skipf("%s is missing: `make test` installs it", what)
}
