//go:build !linux

package doctor

import (
	"errors"
	"time"
)

var errNotLinux = errors.New("this is checked only on Linux")

func receiveBuffer() (int, error) { return 0, errNotLinux }

func clockError() (synchronised bool, off time.Duration, err error) { return false, 0, errNotLinux }

func inMemory(string) bool { return false }

func writable(string) bool { return true }
