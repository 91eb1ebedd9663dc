package postgres

import (
	"errors"
	"os"
	"os/exec"
	"syscall"

	"golang.org/x/sys/windows"
)

// An account is the user whom the server runs as, which here is always our own.
type account struct{}

func serverAccount(string) (account, error) {
	if windows.GetCurrentProcessToken().IsElevated() {
		return account{}, errors.New("PostgreSQL does not run as an administrator: run without elevation, or give --database-url")
	}
	return account{}, nil
}

func (account) give(string) error { return nil }

func (account) lend(_ *exec.Cmd, folder *os.File) string { return folder.Name() }

// attributes keeps the console's Ctrl-C from the server while we are still committing.
func (account) attributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: windows.CREATE_NEW_PROCESS_GROUP}
}
