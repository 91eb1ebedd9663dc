package device

import (
	"errors"
	"slices"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// A property is one of an object's, as it is now.
type property struct {
	id       bacnet.Property
	optional bool
	// An array has a length and elements counted from 0. Anything else has a value.
	value   func(*bacnet.Encoder)
	length  int
	element func(e *bacnet.Encoder, i int)
}

// lookUp returns the property that a reference names, and an Error if it names none.
func lookUp(properties []property, ref bacnet.Reference) (property, error) {
	i := slices.IndexFunc(properties, func(p property) bool { return p.id == ref.Property })
	switch {
	case i < 0:
		return property{}, bacnet.ErrUnknownProperty
	case ref.Indexed && properties[i].element == nil:
		return property{}, bacnet.ErrNotAnArray
	case ref.Indexed && ref.Index > uint32(properties[i].length):
		return property{}, bacnet.ErrInvalidArrayIndex
	}
	return properties[i], nil
}

// encode appends the value within a context tag. It stops early once e has more than room.
func (p property) encode(e *bacnet.Encoder, tag bacnet.Tag, ref bacnet.Reference, room int) {
	e.Open(tag)
	switch {
	case p.element == nil:
		p.value(e)
	case !ref.Indexed:
		for i := 0; i < p.length && len(e.Bytes) <= room; i++ {
			p.element(e, i)
		}
	case ref.Index == 0:
		e.Unsigned(bacnet.App, uint32(p.length))
	default:
		p.element(e, int(ref.Index-1))
	}
	e.Close(tag)
}

// readProperty is clause 15.5.
func (d *Device) readProperty(r request) ([]byte, error) {
	id, ref, err := bacnet.ParseReadProperty(r.Data)
	if err != nil {
		return nil, err
	}
	o, ok := d.find(id)
	if !ok {
		return nil, bacnet.ErrUnknownObject
	}
	p, err := lookUp(d.properties(o), ref)
	if err != nil {
		return nil, err
	}
	var e bacnet.Encoder
	e.ObjectID(0, o.id)
	e.Reference(1, ref)
	p.encode(&e, 3, ref, r.room())
	return e.Bytes, nil
}

// readPropertyMultiple is clause 15.7.
func (d *Device) readPropertyMultiple(r request) ([]byte, error) {
	reads, err := bacnet.ParseReadPropertyMultiple(r.Data)
	if err != nil {
		return nil, err
	}
	var e bacnet.Encoder
	for _, read := range reads {
		var properties []property
		if o, ok := d.find(read.Object); ok {
			read.Object, properties = o.id, d.properties(o)
		}
		e.ObjectID(0, read.Object)
		e.Open(1)
		for _, ref := range expand(read.References, properties) {
			e.Reference(2, ref)
			p, err := lookUp(properties, ref)
			if properties == nil {
				err = bacnet.ErrUnknownObject
			}
			if cause, failed := errors.AsType[bacnet.Error](err); failed {
				e.Open(5)
				e.Error(cause)
				e.Close(5)
			} else {
				p.encode(&e, 4, ref, r.room())
			}
			if len(e.Bytes) > r.room() {
				return nil, r.overflow()
			}
		}
		e.Close(1)
	}
	return e.Bytes, nil
}

// expand replaces All, Required and Optional with their properties, of which
// Property_List is never one.
func expand(references []bacnet.Reference, properties []property) (all []bacnet.Reference) {
	for _, ref := range references {
		group := ref.Property
		if properties == nil || group != bacnet.All && group != bacnet.Required && group != bacnet.Optional {
			all = append(all, ref)
			continue
		}
		for _, p := range properties {
			if p.id != bacnet.PropertyList && (group == bacnet.All || p.optional == (group == bacnet.Optional)) {
				all = append(all, bacnet.Reference{Property: p.id})
			}
		}
	}
	return all
}
