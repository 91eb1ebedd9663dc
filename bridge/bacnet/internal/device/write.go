package device

import (
	"slices"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// writeProperty is clause 15.9.
func (d *Device) writeProperty(r request) ([]byte, error) {
	w, err := bacnet.ParseWriteProperty(r.Data)
	if err != nil {
		return nil, err
	}
	return nil, d.writeAll(r, []bacnet.Write{w})
}

// writePropertyMultiple is clause 15.10.
func (d *Device) writePropertyMultiple(r request) ([]byte, error) {
	writes, err := bacnet.ParseWritePropertyMultiple(r.Data)
	if err != nil {
		return nil, err
	}
	return nil, d.writeAll(r, writes)
}

// writeAll stops at the first write that fails. A new recipient list is confirmed
// only once it is stored, or its workstation could wait for alarms in vain.
func (d *Device) writeAll(r request, writes []bacnet.Write) error {
	for _, w := range writes {
		if err := d.write(w); err != nil {
			return partial{cause: partialOf(err).cause, write: w}
		}
	}
	if slices.ContainsFunc(writes, func(w bacnet.Write) bool { return w.Property == bacnet.RecipientList }) {
		return d.hold(r, nil)
	}
	return nil
}

// writable returns the object of a write, if the property may be written.
func (d *Device) writable(w bacnet.Write) (object, error) {
	o, ok := d.find(w.Object)
	if !ok {
		return o, bacnet.ErrUnknownObject
	}
	if _, err := lookUp(d.properties(o), w.Reference); err != nil {
		return o, err
	}
	if w.Property != bacnet.Mode && (w.Property != bacnet.RecipientList || d.config.FixedRecipients) {
		return o, bacnet.ErrWriteAccessDenied
	}
	return o, nil
}

func (d *Device) write(w bacnet.Write) error {
	o, err := d.writable(w)
	if err != nil {
		return err
	}
	if w.Property == bacnet.Mode {
		// Mode must be writable, but the building may not switch a site's alarms off.
		decoder := bacnet.NewDecoder(w.Value)
		if mode := decoder.Enumerated(bacnet.App); decoder.End() != nil {
			return bacnet.ErrInvalidDataType
		} else if mode != bacnet.ModeOn {
			return bacnet.ErrValueOutOfRange
		}
		return nil
	}
	list, err := parseDestinations(w.Value)
	if err != nil {
		return err
	}
	if len(list) > MaxRecipients {
		return bacnet.ErrNoSpaceToWrite
	}
	d.setRecipients(d.classOf(o), list)
	return nil
}

func parseDestinations(b []byte) (list []bacnet.Destination, err error) {
	for decoder := bacnet.NewDecoder(b); decoder.More(); {
		destination := decoder.Destination()
		list = append(list, destination)
		if !decoder.More() && decoder.End() != nil {
			return nil, partial{cause: bacnet.ErrInvalidDataType, element: len(list)}
		}
		// Nobody could confirm a broadcast.
		if r := destination.Recipient; destination.Confirmed && !r.IsDevice && r.Address.Broadcast() {
			return nil, partial{cause: bacnet.ErrValueOutOfRange, element: len(list)}
		}
	}
	return list, nil
}

// changeList is AddListElement and RemoveListElement (15.1, 15.2), of which either
// all or nothing takes effect.
func (d *Device) changeList(r request) ([]byte, error) {
	w, err := bacnet.ParseWriteProperty(r.Data)
	if err != nil {
		return nil, err
	}
	o, err := d.writable(w)
	if err != nil {
		return nil, err
	}
	if w.Property != bacnet.RecipientList {
		return nil, bacnet.ErrNotAList
	}
	elements, err := parseDestinations(w.Value)
	if err != nil {
		return nil, err
	}
	list := d.classOf(o).destinations()
	for i, element := range elements {
		switch at := slices.Index(list, element); {
		case r.Service == bacnet.RemoveListElement && at < 0:
			return nil, partial{cause: bacnet.ErrListElementNotFound, element: i + 1}
		case r.Service == bacnet.RemoveListElement:
			list = slices.Delete(list, at, at+1)
		case at >= 0:
		case len(list) >= MaxRecipients:
			return nil, partial{cause: bacnet.ErrNoSpaceToAdd, element: i + 1}
		default:
			list = append(list, element)
		}
	}
	d.setRecipients(d.classOf(o), list)
	return nil, d.hold(r, nil)
}
