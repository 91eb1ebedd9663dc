package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strconv"

	"github.com/tocsin-arc/tocsin/internal/errno"
	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/udp"
)

// addressError says how to mend a flag whose address cannot be listened on.
func addressError(flag, address string, err error) error {
	advice := "give host:port with an address of this machine, or :port for all of them"
	switch {
	case errors.Is(err, errno.AddressInUse):
		advice = "stop what uses that port, or give another"
	case errors.Is(err, os.ErrPermission):
		advice = "give a port above 1023"
	}
	return fmt.Errorf("--%s %q: %w: %s", flag, address, err, advice)
}

// probeAddresses finds a bad address before the node joins the others. A second
// process with the same flags would otherwise displace the first, and then fail.
func (f *serveFlags) probeAddresses() error {
	if err := probeUDP("rct", f.RCT); err != nil || f.DC09 == "" {
		return err
	}
	return probeUDP("dc09", f.DC09)
}

func probeUDP(flag, address string) error {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return addressError(flag, address, err)
	}
	conn, err := udp.Listen(address)
	if err != nil {
		return addressError(flag, address, err)
	}
	return conn.Close()
}

// A webListener is the socket of the console and the API.
type webListener struct {
	net.Listener
	// tls is nil for plain HTTP.
	tls *tls.Config
}

func (f *serveFlags) listenHTTP(log *slog.Logger) (w webListener, err error) {
	if f.TLSCert != "" {
		if w.tls, err = pki.ServerConfig(f.TLSCert, f.TLSKey, log); err != nil {
			return w, fmt.Errorf("%w: give --tls-cert and --tls-key a PEM certificate and its key", err)
		}
	}
	// Listen would take an empty address to mean every interface.
	if _, _, err = net.SplitHostPort(f.HTTP); err == nil {
		w.Listener, err = net.Listen("tcp", f.HTTP)
	}
	if err != nil {
		return w, addressError("http", f.HTTP, err)
	}
	if w.tls == nil && !w.Addr().(*net.TCPAddr).IP.IsLoopback() {
		log.Warn("passwords and secrets cross the network unencrypted: give --tls-cert and --tls-key, or put a TLS proxy in front")
	}
	return w, nil
}

// url returns where a browser on this machine finds the console.
func (w webListener) url() string {
	address := w.Addr().(*net.TCPAddr)
	scheme, host := "http://", address.IP.String()
	if w.tls != nil {
		scheme = "https://"
	}
	if address.IP.IsUnspecified() {
		host = "localhost"
	}
	return scheme + net.JoinHostPort(host, strconv.Itoa(address.Port))
}
