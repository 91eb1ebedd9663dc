package doctor

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/tocsin-arc/tocsin/internal/disk"
)

// wantedBuffer is what a receiver's socket asks for.
const wantedBuffer = 16 << 20

// SocketBuffers checks how large a burst of datagrams the kernel will hold.
func SocketBuffers() Finding { return judgeBuffer(receiveBuffer()) }

func judgeBuffer(granted int, err error) Finding {
	switch {
	case err != nil:
		return finding(Unknown, "cannot tell what a socket is granted: %v", err)
	case granted < wantedBuffer:
		return finding(Warning, "an ordinary user's socket gets %s of the %s that it asks for, so a large fleet's bursts are dropped and must be repeated", size(uint64(granted)), size(wantedBuffer)).
			mend("sysctl -w net.core.rmem_max=%d net.core.wmem_max=%[1]d, and put both in a file in /etc/sysctl.d", wantedBuffer)
	}
	return finding(OK, "a socket gets the %s that it asks for", size(wantedBuffer))
}

const timeRemedy = "run a time service such as chrony, or timedatectl set-ntp true; in a container, on its host"

// Clock checks that a time service keeps this machine's clock.
func Clock() Finding { return judgeClock(clockError()) }

// judgeClock takes the most that the kernel thinks the clock is off by.
func judgeClock(synchronised bool, off time.Duration, err error) Finding {
	switch {
	case err != nil:
		return finding(Unknown, "cannot tell whether it is synchronised: %v", err)
	case !synchronised:
		return finding(Warning, "it is not synchronised, and events' times, certificates and encrypted DC-09 depend on it").mend(timeRemedy)
	}
	return finding(OK, "it is synchronised, to within %v", off.Round(time.Millisecond))
}

// Disk checks the room for an embedded database in dir, which need not exist yet.
func Disk(dir string) Finding {
	near, err := filepath.Abs(dir)
	for err == nil && near != filepath.Dir(near) {
		if _, err := os.Stat(near); err == nil {
			break
		}
		near = filepath.Dir(near)
	}
	if err != nil {
		return Failed(err)
	}
	if inMemory(near) {
		return finding(Failure, "%s is in memory, so a restart of the machine loses everything", dir).mend("give --data a folder on a disk")
	}
	if !writable(near) {
		return finding(Failure, "this user cannot write to %s", near).mend("run doctor as the receiver's user, or give --data a folder of that user")
	}
	total, free, err := disk.Space(near)
	if err != nil {
		return finding(Unknown, "cannot tell the room in %s: %v", dir, err)
	}
	return judgeRoom(dir, total, free)
}

func judgeRoom(dir string, total, free uint64) Finding {
	// The write-ahead log alone may take 2 GB.
	const least, little, plenty = 1 << 30, 5 << 30, 100 << 30
	f := finding(OK, "%s has %s free of %s", dir, size(free), size(total))
	switch {
	case free < least:
		f.Level = Failure
	case free < little, free < min(total/10, plenty):
		f.Level = Warning
	default:
		return f
	}
	return f.mend("make room, or lower --retention-days: on a full disk no alarm is acknowledged")
}

// KeyFile checks who can read the key file, if there is one, and that it is the only one.
func KeyFile(path string) (findings []Finding) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return []Finding{finding(Failure, "%v", err).mend("run doctor as the receiver's user")}
	case info.Mode().Perm()&0o006 != 0 && runtime.GOOS != "windows":
		findings = append(findings, finding(Warning, "every user may read or write %s", path).mend("chmod o-rw %s", path))
	}
	target, _ := filepath.EvalSymlinks(path)
	if _, err := os.Stat(target + ".new"); err == nil {
		findings = append(findings, finding(Warning, "a change of key was cut short, and the key in use may be that in %s.new", target).mend("run tocsin change-key again"))
	}
	return findings
}
