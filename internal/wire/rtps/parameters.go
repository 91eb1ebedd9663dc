package rtps

import (
	"fmt"
	"net/netip"
)

// A Parameter is one attribute in a list. Its value is CDR in the submessage's order.
type Parameter struct {
	ID    uint16
	Value []byte
}

// Part 6-15 does not number the parameters; these are as ORTE and Wireshark have them.
const (
	pidPad                  = 0x00
	pidSentinel             = 0x01
	pidExpiration           = 0x02
	pidPersistence          = 0x03
	pidMinimumSeparation    = 0x04
	pidTopic                = 0x05
	pidStrength             = 0x06
	pidTypeName             = 0x07
	pidTypeChecksum         = 0x08
	pidAddress              = 0x0C
	pidMetatrafficPort      = 0x0D
	pidUserPort             = 0x0E
	pidManagerKey           = 0x12
	pidReceiveQueueSize     = 0x18
	pidReliabilityOffered   = 0x19
	pidReliabilityRequested = 0x1A
)

// The bits of a reliability.
const (
	bestEffort = 1
	strict     = 2
)

func (e *Encoder) parameters(list []Parameter) {
	if list == nil {
		return
	}
	for _, p := range list {
		e.UShort(p.ID)
		e.UShort(uint16((len(p.Value) + 3) &^ 3))
		e.Bytes = append(e.Bytes, p.Value...)
		e.align(4)
	}
	e.UShort(pidSentinel)
	e.UShort(0)
}

// parameters takes lengths that are no multiple of four, since ORTE sends them.
func (d *Decoder) parameters(flags byte) []Parameter {
	if flags&flagParameters == 0 {
		return nil
	}
	list := []Parameter{}
	for d.err == nil {
		id, length := d.UShort(), d.UShort()
		if id == pidSentinel {
			break
		}
		if value := d.take(int(length)); id != pidPad {
			list = append(list, Parameter{id, value})
		}
	}
	return list
}

type listBuilder struct {
	order Order
	list  []Parameter
}

func add[T any](b *listBuilder, id uint16, write func(*Encoder, T), value T) {
	e := Encoder{Order: b.order}
	write(&e, value)
	b.list = append(b.list, Parameter{id, e.Bytes})
}

func eachParameter(order Order, list []Parameter, read func(id uint16, d *Decoder)) error {
	for _, p := range list {
		d := NewDecoder(order, p.Value)
		if read(p.ID, d); d.err != nil {
			return fmt.Errorf("invalid parameter 0x%02x: %w", p.ID, d.err)
		}
	}
	return nil
}

// maxAddresses is how many of an application's addresses, and of its keys, are read.
const maxAddresses = 8

// An Application is the attributes of an application or a manager.
type Application struct {
	// Expiration is how long its registration lasts unless it is renewed.
	Expiration                Time
	Addresses                 []netip.Addr
	MetatrafficPort, UserPort uint32
	// Keys tell a manager whether the application is its own.
	Keys []uint32
}

// Parameters returns the list for a Var. It leaves version and vendor to the
// header: ORTE's manager passes them on without their padding, and so garbles
// the rest of its message.
func (a Application) Parameters(order Order) []Parameter {
	b := &listBuilder{order: order}
	add(b, pidExpiration, (*Encoder).time, a.Expiration)
	add(b, pidMetatrafficPort, (*Encoder).ULong, a.MetatrafficPort)
	add(b, pidUserPort, (*Encoder).ULong, a.UserPort)
	for _, address := range a.Addresses {
		add(b, pidAddress, (*Encoder).ULong, Number(address))
	}
	for _, key := range a.Keys {
		add(b, pidManagerKey, (*Encoder).ULong, key)
	}
	return b.list
}

// ApplicationOf reads a list. The expiration is 180 s unless it is given.
func ApplicationOf(order Order, list []Parameter) (Application, error) {
	a := Application{Expiration: Time{Seconds: 180}}
	err := eachParameter(order, list, func(id uint16, d *Decoder) {
		switch {
		case id == pidExpiration:
			a.Expiration = d.time()
		case id == pidMetatrafficPort:
			a.MetatrafficPort = d.ULong()
		case id == pidUserPort:
			a.UserPort = d.ULong()
		case id == pidAddress && len(a.Addresses) < maxAddresses:
			if address := d.address(); address.IsValid() {
				a.Addresses = append(a.Addresses, address)
			}
		case id == pidManagerKey && len(a.Keys) < maxAddresses:
			a.Keys = append(a.Keys, d.ULong())
		}
	})
	return a, err
}

// A Topic is what a publication and a subscription must agree on.
type Topic struct {
	Name, Type string
	Checksum   uint32
}

// A Service is the attributes of a publication or a subscription.
type Service struct {
	Topic
	// Reliable means that strict reliability is offered or requested.
	Reliable bool
}

func (s Service) start(order Order) *listBuilder {
	b := &listBuilder{order: order}
	add(b, pidTopic, (*Encoder).Text, s.Name)
	add(b, pidTypeName, (*Encoder).Text, s.Type)
	add(b, pidTypeChecksum, (*Encoder).ULong, s.Checksum)
	return b
}

// Publication returns the list of a publication. It has no persistence, since
// with any a subscriber acknowledges and discards what another publisher of the
// topic sends meanwhile, and that may be this one after a restart.
func (s Service) Publication(order Order) []Parameter {
	b := s.start(order)
	add(b, pidPersistence, (*Encoder).time, Time{})
	add(b, pidStrength, (*Encoder).ULong, 1)
	add(b, pidReliabilityOffered, (*Encoder).ULong, uint32(bestEffort|flagIf(s.Reliable, strict)))
	return b.list
}

// Subscription returns the list of a subscription that keeps MaxBits early issues.
func (s Service) Subscription(order Order) []Parameter {
	b, reliability := s.start(order), uint32(bestEffort)
	if s.Reliable {
		reliability = strict
	}
	add(b, pidMinimumSeparation, (*Encoder).time, Time{})
	add(b, pidReceiveQueueSize, (*Encoder).ULong, MaxBits)
	add(b, pidReliabilityRequested, (*Encoder).ULong, reliability)
	return b.list
}

// ServiceOf reads the list of a publication or a subscription.
func ServiceOf(order Order, list []Parameter) (Service, error) {
	var s Service
	err := eachParameter(order, list, func(id uint16, d *Decoder) {
		switch id {
		case pidTopic:
			s.Name = d.Text()
		case pidTypeName:
			s.Type = d.Text()
		case pidTypeChecksum:
			s.Checksum = d.ULong()
		case pidReliabilityOffered, pidReliabilityRequested:
			s.Reliable = d.ULong()&strict != 0
		}
	})
	return s, err
}
