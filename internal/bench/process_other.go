//go:build !linux

package bench

import "syscall"

func endsWithUs() *syscall.SysProcAttr { return nil }
