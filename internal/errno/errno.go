// Package errno names the errors that each system really gives. Package syscall
// has the Unix names on Windows too, but with numbers that no call there returns.
package errno
