package postgres

import "syscall"

// stopWithParent asks for a fast shutdown if we are killed.
func stopWithParent(attributes *syscall.SysProcAttr) { attributes.Pdeathsig = syscall.SIGINT }
