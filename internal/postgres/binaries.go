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

// OldestMajor is the oldest version of PostgreSQL that Tocsin runs on.
const OldestMajor = 15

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
		if major, err := binaryVersion(ctx, dir); err == nil && major >= OldestMajor {
			found = append(found, Installation{dir, major})
		}
	}
	slices.SortStableFunc(found, func(a, b Installation) int { return b.Major - a.Major })
	return found
}

const howToUpgrade = "; the data is unharmed, and tocsin backup with that version, then tocsin restore, takes it to another"

// Find returns the programs that would run data of the given major version, which is
// zero for a new cluster. Their folder is empty if they would be downloaded.
func Find(ctx context.Context, config Config, major int) (Installation, error) {
	if config.Binaries != "" {
		return checkBinaries(ctx, config.Binaries, major)
	}
	for _, i := range Installed(ctx) {
		if major == 0 || i.Major == major {
			return i, nil
		}
	}
	if config.Download && (major == 0 || major == pinnedMajor) {
		return Installation{Major: pinnedMajor}, nil
	}
	return Installation{}, notInstalled(config.Dir, major, "")
}

func (c *Cluster) chooseBinaries(ctx context.Context, major int) (string, error) {
	found, err := Find(ctx, c.config, major)
	if err != nil || found.Dir != "" {
		return found.Dir, err
	}
	dir, err := c.download(ctx)
	if err != nil {
		return "", notInstalled(c.config.Dir, major, fmt.Sprintf(", and downloading it failed (%v)", err))
	}
	return dir, nil
}

func notInstalled(dir string, major int, cause string) error {
	if major == 0 {
		return fmt.Errorf("PostgreSQL %d or later is not installed%s: install it (apt-get install postgresql, "+
			"dnf install postgresql-server or brew install postgresql), or give --database-url", OldestMajor, cause)
	}
	return fmt.Errorf("the data in %s needs PostgreSQL %d, which is not installed%s: install that version "+
		"(others may stay beside it), or name its programs with --postgres-bin%s", dir, major, cause, howToUpgrade)
}

func checkBinaries(ctx context.Context, dir string, want int) (i Installation, err error) {
	if i.Dir, err = filepath.Abs(dir); err != nil {
		return i, err
	}
	switch i.Major, err = binaryVersion(ctx, i.Dir); {
	case err != nil:
		return i, fmt.Errorf("--postgres-bin must name the folder that holds postgres and initdb: %w", err)
	case i.Major < OldestMajor:
		return i, fmt.Errorf("%s holds PostgreSQL %d: give --postgres-bin version %d or later", i.Dir, i.Major, OldestMajor)
	case want != 0 && i.Major != want:
		return i, fmt.Errorf("%s holds PostgreSQL %d, but the data was written by %d: give --postgres-bin that version%s", i.Dir, i.Major, want, howToUpgrade)
	}
	return i, nil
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
