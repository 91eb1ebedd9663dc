package field

import (
	"os"

	"golang.org/x/sys/windows"
)

// EnableEscapes reports whether a console takes ANSI escape sequences, once asked to.
func EnableEscapes(console *os.File) bool {
	handle := windows.Handle(console.Fd())
	var mode uint32
	return windows.GetConsoleMode(handle, &mode) == nil &&
		windows.SetConsoleMode(handle, mode|windows.ENABLE_VIRTUAL_TERMINAL_PROCESSING) == nil
}
