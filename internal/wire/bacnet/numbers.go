// Package bacnet encodes and decodes BACnet's network and application layers
// (ANSI/ASHRAE 135, clauses 6, 20 and 21), as far as a life-safety device needs them.
package bacnet

// An ObjectType is a BACnetObjectType.
type ObjectType uint16

// The types of object that Tocsin has.
const (
	BinaryInput       ObjectType = 3
	Device            ObjectType = 8
	NotificationClass ObjectType = 15
	LifeSafetyPoint   ObjectType = 21
	LifeSafetyZone    ObjectType = 22
	NetworkPort       ObjectType = 56
)

// A Property is a BACnetPropertyIdentifier.
type Property uint32

// All, Optional and Required stand for groups of properties in ReadPropertyMultiple.
const (
	All      Property = 8
	Optional Property = 80
	Required Property = 105
)

// The properties of those objects.
const (
	AckedTransitions              Property = 0
	AckRequired                   Property = 1
	AlarmValues                   Property = 7
	APDUSegmentTimeout            Property = 10
	APDUTimeout                   Property = 11
	ApplicationSoftwareVersion    Property = 12
	NotificationClassNumber       Property = 17
	DaylightSavingsStatus         Property = 24
	DeviceAddressBinding          Property = 30
	EventEnable                   Property = 35
	EventStateProperty            Property = 36
	FirmwareRevision              Property = 44
	LocalDate                     Property = 56
	LocalTime                     Property = 57
	Location                      Property = 58
	MaxAPDULengthAccepted         Property = 62
	ModelName                     Property = 70
	NotifyTypeProperty            Property = 72
	NumberOfAPDURetries           Property = 73
	ObjectIdentifier              Property = 75
	ObjectList                    Property = 76
	ObjectName                    Property = 77
	ObjectTypeProperty            Property = 79
	OutOfService                  Property = 81
	Polarity                      Property = 84
	PresentValue                  Property = 85
	Priority                      Property = 86
	ProtocolObjectTypesSupported  Property = 96
	ProtocolServicesSupported     Property = 97
	ProtocolVersion               Property = 98
	RecipientList                 Property = 102
	Reliability                   Property = 103
	SegmentationSupported         Property = 107
	StatusFlags                   Property = 111
	SystemStatus                  Property = 112
	TimeDelay                     Property = 113
	UTCOffset                     Property = 119
	VendorIdentifier              Property = 120
	VendorName                    Property = 121
	EventTimeStamps               Property = 130
	ProtocolRevision              Property = 139
	ActiveCOVSubscriptions        Property = 152
	DatabaseRevision              Property = 155
	MemberOf                      Property = 159
	Mode                          Property = 160
	OperationExpected             Property = 161
	Silenced                      Property = 163
	TrackingValue                 Property = 164
	ZoneMembers                   Property = 165
	LifeSafetyAlarmValues         Property = 166
	MaxSegmentsAccepted           Property = 167
	AcceptedModes                 Property = 175
	LastRestartReason             Property = 196
	RestartNotificationRecipients Property = 202
	TimeOfDeviceRestart           Property = 203
	EventDetectionEnable          Property = 353
	PropertyList                  Property = 371
	APDULength                    Property = 399
	ChangesPending                Property = 416
	LinkSpeed                     Property = 420
	MACAddress                    Property = 423
	NetworkNumber                 Property = 425
	NetworkNumberQuality          Property = 426
	NetworkType                   Property = 427
	ProtocolLevel                 Property = 482
	DeviceUUID                    Property = 507
)

// The properties of a BACnet/SC Network Port.
const (
	MaxBVLCLengthAccepted           Property = 4194304
	MaxNPDULengthAccepted           Property = 4194305
	SCConnectWaitTimeout            Property = 4194308
	SCDirectConnectAcceptEnable     Property = 4194309
	SCDirectConnectAcceptURIs       Property = 4194310
	SCDirectConnectBinding          Property = 4194311
	SCDirectConnectConnectionStatus Property = 4194312
	SCDirectConnectInitiateEnable   Property = 4194313
	SCDisconnectWaitTimeout         Property = 4194314
	SCFailedConnectionRequests      Property = 4194315
	SCFailoverHubConnectionStatus   Property = 4194316
	SCFailoverHubURI                Property = 4194317
	SCHubConnectorState             Property = 4194318
	SCHubFunctionAcceptURIs         Property = 4194319
	SCHubFunctionBinding            Property = 4194320
	SCHubFunctionConnectionStatus   Property = 4194321
	SCHubFunctionEnable             Property = 4194322
	SCHeartbeatTimeout              Property = 4194323
	SCPrimaryHubConnectionStatus    Property = 4194324
	SCPrimaryHubURI                 Property = 4194325
	SCMaximumReconnectTime          Property = 4194326
	SCMinimumReconnectTime          Property = 4194327
)

// A Service is the choice of a confirmed or of an unconfirmed service.
type Service uint8

// The confirmed services.
const (
	AcknowledgeAlarm           Service = 0
	ConfirmedCOVNotification   Service = 1
	ConfirmedEventNotification Service = 2
	SubscribeCOV               Service = 5
	AddListElement             Service = 8
	RemoveListElement          Service = 9
	ReadProperty               Service = 12
	ReadPropertyMultiple       Service = 14
	WriteProperty              Service = 15
	WritePropertyMultiple      Service = 16
	DeviceCommunicationControl Service = 17
	ReinitializeDevice         Service = 20
	LifeSafetyOperation        Service = 27
	GetEventInformation        Service = 29
)

// The unconfirmed services.
const (
	IAm                          Service = 0
	IHave                        Service = 1
	UnconfirmedCOVNotification   Service = 2
	UnconfirmedEventNotification Service = 3
	TimeSynchronization          Service = 6
	WhoHas                       Service = 7
	WhoIs                        Service = 8
	UTCTimeSynchronization       Service = 9
)

// An EventState is a BACnetEventState.
type EventState uint32

// The event states.
const (
	Normal          EventState = 0
	Fault           EventState = 1
	Offnormal       EventState = 2
	LifeSafetyAlarm EventState = 5
)

// A LifeSafetyState is a BACnetLifeSafetyState.
type LifeSafetyState uint32

// The life safety states that Tocsin shows.
const (
	StateQuiet          LifeSafetyState = 0
	StateAlarm          LifeSafetyState = 2
	StateFault          LifeSafetyState = 3
	StateTamper         LifeSafetyState = 8
	StateHoldup         LifeSafetyState = 13
	StateEmergencyPower LifeSafetyState = 17
	StateSupervisory    LifeSafetyState = 22
)

// An Operation is a BACnetLifeSafetyOperation.
type Operation uint32

// The life safety operations.
const (
	NoOperation Operation = iota
	Silence
	SilenceAudible
	SilenceVisual
	Reset
	ResetAlarm
	ResetFault
	Unsilence
	UnsilenceAudible
	UnsilenceVisual
)

// ModeOn is the BACnetLifeSafetyMode of an object that is in service.
const ModeOn = 1

// A NotifyType is a BACnetNotifyType.
type NotifyType uint32

// The notify types.
const (
	NotifyAlarm NotifyType = 0
	NotifyAck   NotifyType = 2
)

// Flags is a bit string of at most eight bits, with bit 0 the highest.
type Flags uint8

// The bits of BACnetStatusFlags and of BACnetEventTransitionBits.
const (
	InAlarm Flags = 0x80
	InFault Flags = 0x40

	ToOffnormal    Flags = 0x80
	ToFault        Flags = 0x40
	ToNormal       Flags = 0x20
	AllTransitions       = ToOffnormal | ToFault | ToNormal

	// EveryDay is the whole of BACnetDaysOfWeek.
	EveryDay Flags = 0xFE
)
