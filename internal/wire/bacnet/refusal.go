package bacnet

import (
	"fmt"
	"strings"
)

// An Error is the class and code of an Error-PDU or a BVLC-Result NAK.
type Error struct {
	Class ErrorClass
	Code  ErrorCode
}

func (e Error) Error() string { return fmt.Sprintf("error class %d, %v", e.Class, e.Code) }

// EncodeError returns the data of an Error-PDU. That of WritePropertyMultiple also
// names the write that failed, and that of a list service the element, counted from 1.
func EncodeError(service Service, cause Error, write Write, element uint32) []byte {
	var e Encoder
	if service != WritePropertyMultiple && service != AddListElement && service != RemoveListElement {
		e.Error(cause)
		return e.Bytes
	}
	e.Open(0)
	e.Error(cause)
	e.Close(0)
	if service == WritePropertyMultiple {
		e.Open(1)
		e.ObjectID(0, write.Object)
		e.Reference(1, write.Reference)
		e.Close(1)
	} else {
		e.Unsigned(1, element)
	}
	return e.Bytes
}

// An ErrorClass is the first half of an Error.
type ErrorClass uint16

// The error classes.
const (
	ClassDevice        ErrorClass = 0
	ClassObject        ErrorClass = 1
	ClassProperty      ErrorClass = 2
	ClassResources     ErrorClass = 3
	ClassSecurity      ErrorClass = 4
	ClassServices      ErrorClass = 5
	ClassCommunication ErrorClass = 7
)

// The errors of the application layer.
var (
	ErrDeviceBusy           = Error{ClassDevice, 3}
	ErrOperationalProblem   = Error{ClassDevice, 25}
	ErrUnknownObject        = Error{ClassObject, 31}
	ErrUnsupportedOperation = Error{ClassObject, 37}
	ErrObjectUnable         = Error{ClassObject, OptionalFunctionalityNotSupported}
	ErrNoAlarmConfigured    = Error{ClassObject, 74}
	ErrInvalidInThisState   = Error{ClassObject, 139}
	ErrInvalidDataType      = Error{ClassProperty, 9}
	ErrUnknownProperty      = Error{ClassProperty, 32}
	ErrValueOutOfRange      = Error{ClassProperty, 37}
	ErrWriteAccessDenied    = Error{ClassProperty, 40}
	ErrInvalidArrayIndex    = Error{ClassProperty, 42}
	ErrNotAnArray           = Error{ClassProperty, 50}
	ErrNoSpaceToAdd         = Error{ClassResources, 19}
	ErrNoSpaceToWrite       = Error{ClassResources, 20}
	ErrPasswordFailure      = Error{ClassSecurity, 26}
	ErrInvalidTimeStamp     = Error{ClassServices, 14}
	ErrNotAList             = Error{ClassServices, 22}
	ErrRequestDenied        = Error{ClassServices, 29}
	ErrServiceUnable        = Error{ClassServices, OptionalFunctionalityNotSupported}
	ErrInvalidEventState    = Error{ClassServices, 73}
	ErrListElementNotFound  = Error{ClassServices, 81}
)

// An ErrorCode is the second half of an Error.
type ErrorCode uint16

// The codes that BACnet/SC uses, in the class communication.
const (
	InconsistentParameters            ErrorCode = 7
	OptionalFunctionalityNotSupported ErrorCode = 45
	ParameterOutOfRange               ErrorCode = 80
	Timeout                           ErrorCode = 30
	BVLCFunctionUnknown               ErrorCode = 143
	BVLCProprietaryFunctionUnknown    ErrorCode = 144
	HeaderEncodingError               ErrorCode = 145
	HeaderNotUnderstood               ErrorCode = 146
	MessageIncomplete                 ErrorCode = 147
	PayloadExpected                   ErrorCode = 149
	UnexpectedData                    ErrorCode = 150
	NodeDuplicateVMAC                 ErrorCode = 151
	HTTPUnexpectedResponseCode        ErrorCode = 152
	HTTPNoUpgrade                     ErrorCode = 153
	HTTPResourceNotLocal              ErrorCode = 154
	HTTPProxyAuthenticationFailed     ErrorCode = 155
	HTTPResponseTimeout               ErrorCode = 156
	HTTPResponseSyntaxError           ErrorCode = 157
	HTTPWebSocketHeaderError          ErrorCode = 160
	HTTPUpgradeRequired               ErrorCode = 161
	HTTPUpgradeError                  ErrorCode = 162
	HTTPTemporaryUnavailable          ErrorCode = 163
	HTTPError                         ErrorCode = 165
	WebSocketSchemeNotSupported       ErrorCode = 166
	WebSocketClosedByPeer             ErrorCode = 169
	WebSocketEndpointLeaves           ErrorCode = 170
	WebSocketProtocolError            ErrorCode = 171
	WebSocketDataNotAccepted          ErrorCode = 172
	WebSocketClosedAbnormally         ErrorCode = 173
	WebSocketDataInconsistent         ErrorCode = 174
	WebSocketDataAgainstPolicy        ErrorCode = 175
	WebSocketFrameTooLong             ErrorCode = 176
	WebSocketExtensionMissing         ErrorCode = 177
	WebSocketRequestUnavailable       ErrorCode = 178
	WebSocketError                    ErrorCode = 179
	TLSClientCertificateError         ErrorCode = 180
	TLSServerCertificateError         ErrorCode = 181
	TLSClientAuthenticationFailed     ErrorCode = 182
	TLSServerAuthenticationFailed     ErrorCode = 183
	TLSClientCertificateExpired       ErrorCode = 184
	TLSServerCertificateExpired       ErrorCode = 185
	TLSClientCertificateRevoked       ErrorCode = 186
	TLSServerCertificateRevoked       ErrorCode = 187
	TLSError                          ErrorCode = 188
	DNSUnavailable                    ErrorCode = 189
	DNSNameResolutionFailed           ErrorCode = 190
	DNSError                          ErrorCode = 192
	TCPConnectTimeout                 ErrorCode = 193
	TCPConnectionRefused              ErrorCode = 194
	TCPError                          ErrorCode = 197
	IPAddressNotReachable             ErrorCode = 198
)

// linkCodeNames are those of the codes from BVLCFunctionUnknown upwards.
var linkCodeNames = strings.Fields(`
	bvlc-function-unknown bvlc-proprietary-function-unknown header-encoding-error header-not-understood
	message-incomplete not-a-bacnet-sc-hub payload-expected unexpected-data node-duplicate-vmac
	http-unexpected-response-code http-no-upgrade http-resource-not-local http-proxy-authentication-failed
	http-response-timeout http-response-syntax-error http-response-value-error http-response-missing-header
	http-websocket-header-error http-upgrade-required http-upgrade-error http-temporary-unavailable
	http-not-a-server http-error
	websocket-scheme-not-supported websocket-unknown-control-message websocket-close-error
	websocket-closed-by-peer websocket-endpoint-leaves websocket-protocol-error websocket-data-not-accepted
	websocket-closed-abnormally websocket-data-inconsistent websocket-data-against-policy
	websocket-frame-too-long websocket-extension-missing websocket-request-unavailable websocket-error
	tls-client-certificate-error tls-server-certificate-error tls-client-authentication-failed
	tls-server-authentication-failed tls-client-certificate-expired tls-server-certificate-expired
	tls-client-certificate-revoked tls-server-certificate-revoked tls-error
	dns-unavailable dns-name-resolution-failed dns-resolver-failure dns-error
	tcp-connect-timeout tcp-connection-refused tcp-closed-by-local tcp-closed-other tcp-error
	ip-address-not-reachable ip-error`)

// String returns the standard's name for the codes that BACnet/SC uses.
func (c ErrorCode) String() string {
	switch i := int(c) - int(BVLCFunctionUnknown); {
	case i >= 0 && i < len(linkCodeNames):
		return linkCodeNames[i]
	case c == InconsistentParameters:
		return "inconsistent-parameters"
	case c == OptionalFunctionalityNotSupported:
		return "optional-functionality-not-supported"
	case c == ParameterOutOfRange:
		return "parameter-out-of-range"
	case c == Timeout:
		return "timeout"
	}
	return fmt.Sprintf("error code %d", uint16(c))
}

// A Reject is the reason of a Reject-PDU: the request itself was faulty.
type Reject uint8

// The reasons to reject.
const (
	RejectInvalidTag           Reject = 4
	RejectMissingParameter     Reject = 5
	RejectOutOfRange           Reject = 6
	RejectTooManyArguments     Reject = 7
	RejectUndefinedEnumeration Reject = 8
	RejectUnrecognizedService  Reject = 9
)

func (r Reject) Error() string { return fmt.Sprintf("reject reason %d", uint8(r)) }

// An Abort is the reason of an Abort-PDU: the transaction cannot go on.
type Abort uint8

// The reasons to abort.
const (
	AbortBufferOverflow           Abort = 1
	AbortInvalidInThisState       Abort = 2
	AbortPreempted                Abort = 3
	AbortSegmentationNotSupported Abort = 4
	AbortWindowSizeOutOfRange     Abort = 7
	AbortReplyTimeExceeded        Abort = 8
	AbortOutOfResources           Abort = 9
	AbortTSMTimeout               Abort = 10
)

func (a Abort) Error() string { return fmt.Sprintf("abort reason %d", uint8(a)) }
