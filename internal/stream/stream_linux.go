package stream

import (
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Direct returns c with cheaper reads and writes, if it is a socket.
func Direct(c net.Conn) net.Conn {
	socket, ok := c.(syscall.Conn)
	if !ok {
		return c
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return c
	}
	d := &direct{Conn: c, raw: raw}
	d.in.call, d.out.call = d.in.read, d.out.write
	return d
}

type direct struct {
	net.Conn
	raw     syscall.RawConn
	in, out transfer
}

// A transfer is the arguments and results of one Read or Write.
type transfer struct {
	sync.Mutex
	data  []byte
	moved int
	errno syscall.Errno
	// call is a method value, made once because making it allocates. It reports
	// false to be called again when the socket is ready.
	call func(fd uintptr) bool
}

func (t *transfer) step(trap, fd uintptr) {
	for t.errno = unix.EINTR; t.errno == unix.EINTR; {
		rest := t.data[t.moved:]
		var n uintptr
		if n, _, t.errno = unix.RawSyscall(trap, fd, uintptr(unsafe.Pointer(&rest[0])), uintptr(len(rest))); t.errno == 0 {
			t.moved += int(n)
		}
	}
}

func (t *transfer) read(fd uintptr) bool {
	t.step(unix.SYS_READ, fd)
	return t.errno != unix.EAGAIN
}

func (t *transfer) write(fd uintptr) bool {
	for t.errno = 0; t.errno == 0 && t.moved < len(t.data); {
		t.step(unix.SYS_WRITE, fd)
	}
	return t.errno != unix.EAGAIN
}

func (d *direct) transfer(t *transfer, op string, data []byte, await func(syscall.RawConn, func(uintptr) bool) error) (int, error) {
	if len(data) == 0 {
		return 0, nil
	}
	t.Lock()
	defer t.Unlock()
	t.data, t.moved = data, 0
	err := await(d.raw, t.call)
	if t.data = nil; err == nil && t.errno != 0 {
		err = &net.OpError{Op: op, Net: d.LocalAddr().Network(), Source: d.LocalAddr(), Addr: d.RemoteAddr(), Err: os.NewSyscallError(op, t.errno)}
	}
	return t.moved, err
}

func (d *direct) Read(b []byte) (int, error) {
	n, err := d.transfer(&d.in, "read", b, syscall.RawConn.Read)
	if n == 0 && err == nil && len(b) > 0 {
		err = io.EOF
	}
	return n, err
}

// WriteNow writes as much of b as c takes without waiting, which may be nothing.
// It leaves any error for a Write of the rest to find.
func WriteNow(c net.Conn, b []byte) (n int) {
	if d, ok := c.(*direct); ok {
		n, _ = d.transfer(&d.out, "write", b, func(raw syscall.RawConn, write func(uintptr) bool) error {
			return raw.Control(func(fd uintptr) { write(fd) })
		})
	}
	return n
}

func (d *direct) Write(b []byte) (int, error) {
	return d.transfer(&d.out, "write", b, syscall.RawConn.Write)
}
