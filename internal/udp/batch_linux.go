package udp

import (
	"errors"
	"net"
	"os"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// golang.org/x/net has recvmmsg and sendmmsg too, but allocates an address for
// every datagram.

type batches struct {
	raw     syscall.RawConn
	ipv6    bool
	in      vector
	writing sync.Mutex
	out     vector
}

// A vector is the arguments and results of one recvmmsg or sendmmsg call.
type vector struct {
	headers [BatchSize]mmsghdr
	data    [BatchSize]unix.Iovec
	remote  [BatchSize]sockaddr
	local   [BatchSize]pktinfo

	trap  uintptr
	count int
	hurry bool
	moved int
	errno syscall.Errno
	// call is the method value v.syscall, made once because making it allocates.
	call func(fd uintptr) bool
}

type mmsghdr struct {
	unix.Msghdr
	length uint32
}

func (c *Conn) prepare() (err error) {
	if c.raw, err = c.socket.SyscallConn(); err != nil {
		return err
	}
	c.ipv6 = c.Addr().Addr().Is6()
	c.in.trap, c.in.call = unix.SYS_RECVMMSG, c.in.syscall
	c.out.trap, c.out.call = unix.SYS_SENDMMSG, c.out.syscall

	var optionErr error
	err = c.raw.Control(func(fd uintptr) {
		// With CAP_NET_ADMIN this passes net.core.rmem_max.
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer)
		switch {
		case !c.Addr().Addr().IsUnspecified():
		case c.ipv6:
			optionErr = unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1)
		default:
			optionErr = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_PKTINFO, 1)
		}
	})
	return errors.Join(err, os.NewSyscallError("setsockopt", optionErr))
}

// syscall reports false to be called again when the socket is ready. Package stream
// says why the call is raw.
func (v *vector) syscall(fd uintptr) bool {
	for {
		n, _, errno := unix.RawSyscall6(v.trap, fd, uintptr(unsafe.Pointer(&v.headers[0])), uintptr(v.count), 0, 0, 0)
		if errno != unix.EINTR {
			v.moved, v.errno = int(n), errno
			return errno != unix.EAGAIN || v.hurry
		}
	}
}

func (v *vector) set(i int, data []byte, remoteLen uint32, localLen int) {
	v.data[i].Base = unsafe.SliceData(data)
	v.data[i].SetLen(len(data))
	h := &v.headers[i]
	h.Iov = &v.data[i]
	h.SetIovlen(1)
	h.Name, h.Namelen = (*byte)(unsafe.Pointer(&v.remote[i])), remoteLen
	h.Control = (*byte)(unsafe.Pointer(&v.local[i]))
	h.SetControllen(localLen)
}

// Read waits for datagrams, stores them in the first packets and returns how many.
func (c *Conn) Read(batch []Packet) (int, error) { return c.read(batch, true) }

// ReadNow is Read, but returns 0 if no datagram is waiting.
func (c *Conn) ReadNow(batch []Packet) (int, error) { return c.read(batch, false) }

func (c *Conn) read(batch []Packet, wait bool) (int, error) {
	v := &c.in
	v.hurry = !wait
	v.count = min(len(batch), BatchSize)
	for i, p := range batch[:v.count] {
		v.set(i, p.Data[:cap(p.Data)], unix.SizeofSockaddrInet6, int(unsafe.Sizeof(pktinfo{})))
	}
	if err := c.raw.Read(v.call); err != nil {
		return 0, err
	}
	if v.errno == unix.EAGAIN {
		return 0, nil
	}
	if v.errno != 0 {
		return 0, os.NewSyscallError("recvmmsg", v.errno)
	}
	for i := range v.moved {
		batch[i] = Packet{Data: batch[i].Data[:v.headers[i].length], Remote: v.remote[i].get()}
		if v.headers[i].Controllen > 0 {
			batch[i].Local = v.local[i].get()
		}
	}
	return v.moved, nil
}

// Write sends the packets and returns the last error. One that cannot be sent
// does not hold up the others.
func (c *Conn) Write(batch []Packet) (err error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	v := &c.out
	for len(batch) > 0 {
		v.count = min(len(batch), BatchSize)
		for i, p := range batch[:v.count] {
			v.set(i, p.Data, v.remote[i].set(p.Remote, c.ipv6), v.local[i].set(p.Local, c.ipv6))
		}
		if err := c.raw.Write(v.call); err != nil {
			return err
		}
		if v.errno != 0 {
			// An error is always the first packet's.
			err = &net.OpError{Op: "write", Net: "udp", Addr: net.UDPAddrFromAddrPort(batch[0].Remote), Err: v.errno}
			v.moved = 1
		}
		batch = batch[v.moved:]
	}
	return err
}
