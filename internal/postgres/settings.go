package postgres

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// tuning goes into postgresql.conf, so ALTER SYSTEM can change it.
var tuning = map[string]string{
	"shared_buffers":       "256MB",
	"maintenance_work_mem": "128MB",
	// Rare checkpoints mean fewer whole pages in the WAL, but a longer recovery.
	"max_wal_size":       "2GB",
	"min_wal_size":       "128MB",
	"checkpoint_timeout": "10min",
	"random_page_cost":   "1.1",
	// Compiling takes longer than any of the queries.
	"jit": "off",
	// Paths and site states are small tables that are rewritten all the time.
	"autovacuum_naptime":             "15s",
	"autovacuum_vacuum_scale_factor": "0.05",
	"timezone":                       "UTC",
	"log_checkpoints":                "off",
}

var disposableTuning = map[string]string{
	"shared_buffers":   "64MB",
	"max_connections":  "500",
	"max_wal_size":     "512MB",
	"min_wal_size":     "32MB",
	"wal_init_zero":    "off",
	"full_page_writes": "off",
	"fsync":            "off",
	"autovacuum":       "off",
}

// marker is among the options of every server that this package starts.
const marker = "--cluster_name=tocsin"

// options returns the settings that promises rest on. They go on the command
// line, which no file overrides.
func (c *Cluster) options(socketFolder string) []string {
	options := []string{
		marker,
		"--listen_addresses=",
		"--port=" + port,
		`--unix_socket_directories="` + socketFolder + `"`,
		"--unix_socket_permissions=0700",
		// The details of an error may quote a connection handle.
		"--log_error_verbosity=terse",
		"--log_min_error_statement=panic",
		"--log_line_prefix=",
		"--lc_messages=C",
	}
	if c.config.Disposable {
		return options
	}
	if runtime.GOOS == "darwin" {
		// There, fsync alone leaves the data in the drive's cache.
		options = append(options, "--wal_sync_method=fsync_writethrough")
	}
	return append(options, "--fsync=on", "--synchronous_commit=on", "--full_page_writes=on")
}

func (c *Cluster) writeSettings(data *os.Root) error {
	settings := maps.Clone(tuning)
	if c.config.Disposable {
		maps.Copy(settings, disposableTuning)
	}
	maps.Copy(settings, c.config.Settings)

	var text strings.Builder
	text.WriteString("# Tocsin rewrites this file at every start. Use ALTER SYSTEM to change a setting.\n")
	quote := strings.NewReplacer(`'`, `''`, `\`, `\\`)
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		fmt.Fprintf(&text, "%s = '%s'\n", name, quote.Replace(settings[name]))
	}
	// With a full disk, not writing is what lets the server start.
	if old, _ := data.ReadFile("postgresql.conf"); string(old) == text.String() {
		return nil
	}
	if err := data.WriteFile("postgresql.conf", []byte(text.String()), 0o600); err != nil {
		return err
	}
	return c.account.give(filepath.Join(data.Name(), "postgresql.conf"))
}
