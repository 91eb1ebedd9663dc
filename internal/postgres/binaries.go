package postgres

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const oldestMajor = 15

// Where packages put PostgreSQL, which is seldom on the PATH.
var installPatterns = []string{
	"/usr/lib/postgresql/*/bin", // Debian, Ubuntu
	"/usr/pgsql-*/bin",          // Red Hat and its kin
	"/usr/lib/postgresql*/bin",  // SUSE
	"/usr/libexec/postgresql*",  // Alpine
	"/usr/local/pgsql/bin",      // built from source
	"/opt/homebrew/opt/postgresql*/bin",
	"/usr/local/opt/postgresql*/bin",
	"/Applications/Postgres.app/Contents/Versions/*/bin",
	"/Library/PostgreSQL/*/bin",
	`C:\Program Files\PostgreSQL\*\bin`,
}

// An Installation is one set of PostgreSQL's programs.
type Installation struct {
	Dir   string
	Major int
}

// Installed returns the usable installations on this machine, newest first.
func Installed(ctx context.Context) []Installation {
	var dirs []string
	if path, err := exec.LookPath("postgres"); err == nil {
		// A link may have been made for only some of the programs.
		if path, err = filepath.EvalSymlinks(path); err == nil {
			dirs = append(dirs, filepath.Dir(path))
		}
	}
	for _, pattern := range installPatterns {
		matches, _ := filepath.Glob(pattern)
		dirs = append(dirs, matches...)
	}
	var found []Installation
	for _, dir := range slices.Compact(dirs) {
		if major, err := binaryVersion(ctx, dir); err == nil && major >= oldestMajor {
			found = append(found, Installation{dir, major})
		}
	}
	slices.SortStableFunc(found, func(a, b Installation) int { return b.Major - a.Major })
	return found
}

// chooseBinaries returns the folder of programs that can run data of the given
// major version, which is zero for a new cluster.
func (c *Cluster) chooseBinaries(ctx context.Context, major int) (string, error) {
	if c.config.Binaries != "" {
		return checkBinaries(ctx, c.config.Binaries, major)
	}
	installed := Installed(ctx)
	for _, i := range installed {
		if major == 0 || i.Major == major {
			return i.Dir, nil
		}
	}
	var cause string
	if c.config.Download && (major == 0 || major == pinnedMajor) {
		dir, err := c.download(ctx)
		if err == nil {
			return dir, nil
		}
		cause = fmt.Sprintf(", and downloading it failed (%v)", err)
	}
	if major == 0 {
		return "", fmt.Errorf("PostgreSQL %d or later is not installed%s: install it (apt-get install postgresql, "+
			"dnf install postgresql-server or brew install postgresql), or give --database-url", oldestMajor, cause)
	}
	return "", fmt.Errorf("the data in %s needs PostgreSQL %d, which is not installed%s: install that version "+
		"(others may stay beside it), or name its programs with --postgres-bin", c.dataDir(), major, cause)
}

func checkBinaries(ctx context.Context, dir string, want int) (string, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	major, err := binaryVersion(ctx, dir)
	switch {
	case err != nil:
		return "", fmt.Errorf("--postgres-bin must name the folder that holds postgres and initdb: %w", err)
	case major < oldestMajor:
		return "", fmt.Errorf("%s holds PostgreSQL %d: give --postgres-bin version %d or later", dir, major, oldestMajor)
	case want != 0 && major != want:
		return "", fmt.Errorf("%s holds PostgreSQL %d, but the data was written by %d: give --postgres-bin that version", dir, major, want)
	}
	return dir, nil
}

var versionLine = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

func binaryVersion(ctx context.Context, dir string) (int, error) {
	if _, err := exec.LookPath(filepath.Join(dir, "initdb")); err != nil {
		return 0, err
	}
	out, err := exec.CommandContext(ctx, filepath.Join(dir, "postgres"), "--version").Output()
	if err != nil {
		return 0, err
	}
	match := versionLine.FindSubmatch(out)
	if match == nil {
		return 0, fmt.Errorf("postgres --version printed %q", out)
	}
	return strconv.Atoi(string(match[1]))
}

// dataVersion returns the major version that wrote dir, or zero if there is no dir.
func dataVersion(dir string) (int, error) {
	if _, err := os.Lstat(dir); errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	text, err := os.ReadFile(filepath.Join(dir, "PG_VERSION"))
	if errors.Is(err, fs.ErrPermission) {
		return 0, fmt.Errorf("%w: run as the user who owns the data", err)
	}
	major, _ := strconv.Atoi(strings.TrimSpace(string(text)))
	if major <= 0 {
		return 0, fmt.Errorf("%s has no readable PG_VERSION: restore it from a backup, or move it away to start empty", dir)
	}
	return major, nil
}
