//go:build unix

package postgres

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"runtime"
	"strconv"
	"syscall"
)

// An account is the user whom the server runs as.
type account struct {
	// other is nil if that is our own user.
	other *syscall.Credential
}

// serverAccount chooses an unprivileged user if we are root, as whom PostgreSQL
// refuses to run.
func serverAccount(dataDir string) (account, error) {
	if os.Geteuid() != 0 {
		return account{}, nil
	}
	if runtime.GOOS != "linux" {
		return account{}, errors.New("PostgreSQL does not run as root: run as an ordinary user, or give --database-url")
	}
	info, err := os.Stat(dataDir)
	if err == nil {
		if owner := info.Sys().(*syscall.Stat_t); owner.Uid != 0 {
			return account{&syscall.Credential{Uid: owner.Uid, Gid: owner.Gid}}, nil
		}
	}
	const nobody = 65534
	a := account{&syscall.Credential{Uid: nobody, Gid: nobody}}
	if u, err := user.Lookup("postgres"); err == nil {
		uid, _ := strconv.ParseUint(u.Uid, 10, 32)
		gid, _ := strconv.ParseUint(u.Gid, 10, 32)
		a.other.Uid, a.other.Gid = uint32(uid), uint32(gid)
	}
	if info != nil {
		// A copy made by root belongs to root.
		return a, a.giveTree(dataDir)
	}
	return a, nil
}

// give makes the account the owner of a file or folder.
func (a account) give(path string) error {
	if a.other == nil {
		return nil
	}
	return os.Lchown(path, int(a.other.Uid), int(a.other.Gid))
}

// giveTree gives the top last, so that work which was cut short is done again.
func (a account) giveTree(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		give := a.give
		if entry.IsDir() {
			give = a.giveTree
		}
		if err := give(dir + "/" + entry.Name()); err != nil {
			return err
		}
	}
	return a.give(dir)
}

// lend passes an open folder to cmd, and returns the name by which cmd reaches it.
// Another account goes through the descriptor, and so needs no right to the folders
// above, such as /root.
func (a account) lend(cmd *exec.Cmd, folder *os.File) string {
	cmd.ExtraFiles = append(cmd.ExtraFiles, folder)
	if a.other == nil {
		return folder.Name()
	}
	return fmt.Sprintf("/proc/self/fd/%d", syscall.Stderr+len(cmd.ExtraFiles))
}

func (a account) attributes() *syscall.SysProcAttr {
	// In a group of its own, the server does not get the terminal's Ctrl-C while
	// we are still committing.
	attributes := &syscall.SysProcAttr{Credential: a.other, Setpgid: true}
	stopWithParent(attributes)
	return attributes
}
