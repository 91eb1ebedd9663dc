package sc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/coder/websocket"

	"github.com/tocsin-arc/tocsin/internal/errno"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// This file turns Go's errors into the failures of YY.7.5.1 and YY.7.5.5.

// A failure is why a connection failed, with its code from YY.7.5.
type failure struct {
	code   bacnet.ErrorCode
	detail string
}

func fail(code bacnet.ErrorCode, format string, args ...any) error {
	return failure{code, fmt.Sprintf(format, args...)}
}

func (f failure) Error() string { return fmt.Sprintf("%s (%v)", f.detail, f.code) }

func timedOut(err error) bool {
	timeout, ok := errors.AsType[net.Error](err)
	return ok && timeout.Timeout() || errors.Is(err, context.DeadlineExceeded)
}

func dialFailure(err error, reached stage) error {
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		err = wrapper.Err
	}
	if dns, ok := errors.AsType[*net.DNSError](err); ok {
		code := bacnet.DNSError
		if dns.IsNotFound {
			code = bacnet.DNSNameResolutionFailed
		} else if dns.IsTimeout || dns.IsTemporary {
			code = bacnet.DNSUnavailable
		}
		return fail(code, "%v", dns)
	}
	switch {
	// In TLS 1.3 the server's verdict on our certificate comes after our handshake is done.
	case reached == handshakingTLS, alertOf(err) != "":
		return tlsFailure(err, asClient)
	case reached == upgrading && timedOut(err):
		return fail(bacnet.HTTPResponseTimeout, "the server did not answer the request for a WebSocket")
	case reached == upgrading && strings.Contains(err.Error(), "malformed"):
		return fail(bacnet.HTTPResponseSyntaxError, "the server's answer is not HTTP")
	case reached == upgrading:
		return fail(bacnet.HTTPError, "the server hung up after the TLS handshake, as some do that refuse our certificate")
	case timedOut(err):
		return fail(bacnet.TCPConnectTimeout, "the host did not answer")
	case errors.Is(err, errno.Refused):
		return fail(bacnet.TCPConnectionRefused, "connection refused")
	case errors.Is(err, errno.HostUnreachable), errors.Is(err, errno.NetworkUnreachable):
		return fail(bacnet.IPAddressNotReachable, "there is no route to the host")
	}
	return fail(bacnet.TCPError, "%v", err)
}

func responseFailure(response *http.Response) error {
	code := bacnet.HTTPUnexpectedResponseCode
	switch status := response.StatusCode; {
	case status == http.StatusSwitchingProtocols:
		return fail(bacnet.HTTPWebSocketHeaderError, "the server's WebSocket headers are wrong")
	case status/100 == 2:
		code = bacnet.HTTPNoUpgrade
	case status/100 == 3:
		code = bacnet.HTTPResourceNotLocal
	case status == http.StatusProxyAuthRequired:
		code = bacnet.HTTPProxyAuthenticationFailed
	case status == http.StatusServiceUnavailable:
		code = bacnet.HTTPTemporaryUnavailable
	}
	return fail(code, "the server answered the request for a WebSocket with status %d", response.StatusCode)
}

// A side is a TLS role, as the codes for its certificate.
type side struct{ invalid, untrusted, expired, revoked bacnet.ErrorCode }

var (
	asClient = side{bacnet.TLSClientCertificateError, bacnet.TLSClientAuthenticationFailed, bacnet.TLSClientCertificateExpired, bacnet.TLSClientCertificateRevoked}
	asServer = side{bacnet.TLSServerCertificateError, bacnet.TLSServerAuthenticationFailed, bacnet.TLSServerCertificateExpired, bacnet.TLSServerCertificateRevoked}
)

// alertOf returns the alert that the peer sent, which crypto/tls has only as text.
func alertOf(err error) string {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "remote error" {
		return strings.TrimPrefix(op.Err.Error(), "tls: ")
	}
	return ""
}

// tlsFailure is for a handshake in which we had the given side.
func tlsFailure(err error, we side) error {
	if f, ok := errors.AsType[failure](err); ok {
		return f
	}
	alert := alertOf(err)
	switch {
	case alert == "expired certificate":
		return fail(we.expired, "the peer says that our certificate has expired")
	case alert == "revoked certificate":
		return fail(we.revoked, "the peer says that our certificate is revoked")
	case alert == "unknown certificate authority":
		return fail(we.untrusted, "the peer does not trust the CA that signed our certificate")
	case strings.Contains(alert, "certificate"):
		return fail(we.invalid, "the peer refused our certificate: %s", alert)
	case alert != "":
		return fail(bacnet.TLSError, "the peer ended the TLS handshake: %s", alert)
	case timedOut(err):
		return fail(bacnet.TLSError, "the peer did not finish the TLS handshake")
	case strings.Contains(err.Error(), "didn't provide a certificate"):
		return fail(bacnet.TLSClientAuthenticationFailed, "the peer showed no certificate")
	case strings.Contains(err.Error(), "failed to parse") && we == asServer:
		return fail(asClient.invalid, "%.200v", err)
	case strings.Contains(err.Error(), "failed to parse"):
		return fail(asServer.invalid, "%.200v", err)
	}
	return fail(bacnet.TLSError, "%.200v", err)
}

var closeCodes = map[websocket.StatusCode]bacnet.ErrorCode{
	websocket.StatusNormalClosure:           bacnet.WebSocketClosedByPeer,
	websocket.StatusGoingAway:               bacnet.WebSocketEndpointLeaves,
	websocket.StatusProtocolError:           bacnet.WebSocketProtocolError,
	websocket.StatusUnsupportedData:         bacnet.WebSocketDataNotAccepted,
	websocket.StatusInvalidFramePayloadData: bacnet.WebSocketDataInconsistent,
	websocket.StatusPolicyViolation:         bacnet.WebSocketDataAgainstPolicy,
	websocket.StatusMessageTooBig:           bacnet.WebSocketFrameTooLong,
	websocket.StatusMandatoryExtension:      bacnet.WebSocketExtensionMissing,
	websocket.StatusInternalError:           bacnet.WebSocketRequestUnavailable,
}

func closeFailure(err error) error {
	if closed, ok := errors.AsType[websocket.CloseError](err); ok {
		return fail(cmp.Or(closeCodes[closed.Code], bacnet.WebSocketError), "the peer closed the WebSocket with status %d", closed.Code)
	}
	if errors.Is(err, websocket.ErrMessageTooBig) {
		return fail(bacnet.WebSocketFrameTooLong, "the peer sent a message of over %d bytes", maxDiscarded)
	}
	return fail(bacnet.WebSocketClosedAbnormally, "the connection broke")
}
