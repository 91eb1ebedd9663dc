package udp

import (
	"encoding/binary"
	"net"
	"net/netip"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A sockaddr is the kernel's form of an address of either family.
type sockaddr unix.RawSockaddrInet6

func (s *sockaddr) ipv4() *unix.RawSockaddrInet4 {
	return (*unix.RawSockaddrInet4)(unsafe.Pointer(s))
}

func (s *sockaddr) port() []byte { return (*[2]byte)(unsafe.Pointer(&s.Port))[:] }

func (s *sockaddr) get() netip.AddrPort {
	addr := netip.AddrFrom16(s.Addr).Unmap()
	if s.Family == unix.AF_INET {
		addr = netip.AddrFrom4(s.ipv4().Addr)
	} else if s.Scope_id != 0 {
		addr = addr.WithZone(strconv.FormatUint(uint64(s.Scope_id), 10))
	}
	return netip.AddrPortFrom(addr, binary.BigEndian.Uint16(s.port()))
}

// set returns the length used.
func (s *sockaddr) set(a netip.AddrPort, ipv6Socket bool) uint32 {
	*s = sockaddr{}
	binary.BigEndian.PutUint16(s.port(), a.Port())
	addr := a.Addr().Unmap()
	if addr.Is4() && !ipv6Socket {
		s.Family, s.ipv4().Addr = unix.AF_INET, addr.As4()
		return unix.SizeofSockaddrInet4
	}
	s.Family, s.Addr, s.Scope_id = unix.AF_INET6, addr.As16(), scope(addr.Zone())
	return unix.SizeofSockaddrInet6
}

func scope(zone string) uint32 {
	if zone == "" {
		return 0
	}
	if index, err := strconv.ParseUint(zone, 10, 32); err == nil {
		return uint32(index)
	}
	if named, err := net.InterfaceByName(zone); err == nil {
		return uint32(named.Index)
	}
	return 0
}

// A pktinfo is the control message that carries a datagram's local address.
type pktinfo struct {
	header unix.Cmsghdr
	ipv6   unix.Inet6Pktinfo
}

func (p *pktinfo) ipv4() *unix.Inet4Pktinfo {
	return (*unix.Inet4Pktinfo)(unsafe.Pointer(&p.ipv6))
}

func (p *pktinfo) get() netip.Addr {
	if p.header.Level == unix.IPPROTO_IP {
		return netip.AddrFrom4(p.ipv4().Spec_dst)
	}
	return netip.AddrFrom16(p.ipv6.Addr).Unmap()
}

// set returns the length used.
func (p *pktinfo) set(a netip.Addr, ipv6Socket bool) int {
	if !a.IsValid() {
		return 0
	}
	*p = pktinfo{}
	size := unix.SizeofInet6Pktinfo
	if a.Is4() && !ipv6Socket {
		size = unix.SizeofInet4Pktinfo
		p.header.Level, p.header.Type, p.ipv4().Spec_dst = unix.IPPROTO_IP, unix.IP_PKTINFO, a.As4()
	} else {
		p.header.Level, p.header.Type, p.ipv6.Addr = unix.IPPROTO_IPV6, unix.IPV6_PKTINFO, a.As16()
	}
	p.header.SetLen(unix.CmsgLen(size))
	return unix.CmsgSpace(size)
}
