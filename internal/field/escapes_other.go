//go:build !windows

package field

import "os"

// enableEscapes reports whether a terminal takes ANSI escape sequences.
func enableEscapes(*os.File) bool { return os.Getenv("TERM") != "dumb" }
