package doctor

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/errno"
)

// Addresses are the flags of serve. DC09 may be empty.
type Addresses struct {
	RCT, DC09, X509, HTTP string
	TLS                   bool
}

// Ports checks that a receiver can listen on its addresses, or is doing so.
func Ports(ctx context.Context, a Addresses) []Finding {
	web := probe("http", "tcp", a.HTTP)
	var running, ready bool
	if web.inUse() {
		running, ready = askReceiver(ctx, web.address, a.TLS)
	}
	inputs := []port{probe("rct", "udp", a.RCT)}
	if a.DC09 != "" {
		inputs = append(inputs, probe("dc09", "tcp", a.DC09), probe("dc09", "udp", a.DC09))
	}

	var findings []Finding
	for _, p := range inputs {
		f := p.judge(running)
		switch {
		case f.Level != OK:
		case running && p.err == nil:
			f = finding(Warning, "a receiver is running, and does not listen on %v", p).mend("give doctor the flags that the receiver has")
		case p.loopback():
			f = finding(Warning, "%s, but no other machine can reach it", f.Text).mend("give --%s :%s, and open that port in the firewall", p.flag, p.number())
		}
		findings = append(findings, f)
	}
	findings = append(findings, probe("x509", "udp", a.X509).judge(running), web.judge(running))
	if running && !ready {
		findings = append(findings, finding(Failure, "the receiver is running, but cannot store events").mend("see the lines on the database, and the receiver's log"))
	}
	if (web.err == nil || running) && !a.TLS && !web.loopback() {
		findings = append(findings, finding(Warning, "passwords and secrets cross the network unencrypted").mend("give --tls-cert and --tls-key, or put a TLS proxy in front"))
	}
	return findings
}

// A port is the outcome of listening on an address for a moment.
type port struct {
	flag, network, address string
	err                    error
}

func probe(flag, network, address string) port {
	p := port{flag: flag, network: network, address: address}
	var socket io.Closer
	if _, _, p.err = net.SplitHostPort(address); p.err != nil {
		return p
	}
	if network == "tcp" {
		socket, p.err = net.Listen(network, address)
	} else {
		socket, p.err = net.ListenPacket(network, address)
	}
	if p.err == nil {
		socket.Close()
	}
	return p
}

func (p port) String() string {
	return "--" + p.flag + " " + p.address + " (" + strings.ToUpper(p.network) + ")"
}

func (p port) inUse() bool { return errors.Is(p.err, errno.AddressInUse) }

func (p port) number() string {
	_, number, _ := net.SplitHostPort(p.address)
	return number
}

func (p port) loopback() bool {
	address, err := net.ResolveTCPAddr("tcp", p.address)
	return err == nil && address.IP.IsLoopback()
}

func (p port) judge(running bool) Finding {
	switch {
	case p.err == nil:
		return finding(OK, "%v is free", p)
	case p.inUse() && running:
		return finding(OK, "%v is in use, and the receiver is running", p)
	case p.inUse():
		return finding(Failure, "%v is in use, and no receiver answers at --http", p).
			mend("stop what has the port (ss -lnp%c sport = :%s shows it), or give another", p.network[0], p.number())
	case errors.Is(p.err, os.ErrPermission):
		return finding(Failure, "this user may not listen on %v", p).mend("give a port above 1023, or grant CAP_NET_BIND_SERVICE")
	}
	return finding(Failure, "%v: %v", p, p.err).mend("give host:port with an address of this machine, or :port for all of them")
}

// askReceiver finds out whether what has an address of this machine is Tocsin.
func askReceiver(ctx context.Context, address string, secure bool) (running, ready bool) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	_, answer, _ := client.Readiness(ctx, address, secure)
	return answer == "ready" || strings.HasPrefix(answer, "not ready: the receiver"), answer == "ready"
}
