//go:build !windows

package field

import "os"

// EnableEscapes reports whether a terminal takes ANSI escape sequences.
func EnableEscapes(*os.File) bool { return os.Getenv("TERM") != "dumb" }
