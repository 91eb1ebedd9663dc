package device

import "github.com/tocsin-arc/tocsin/internal/wire/bacnet"

var portID = bacnet.ObjectID{Type: bacnet.NetworkPort, Instance: 1}

const portName = "Network port"

// ownObjects returns those that belong to no site.
func (d *Device) ownObjects() []object {
	objects := []object{{id: d.id()}, {id: portID}}
	for _, t := range classTraits {
		objects = append(objects, object{id: bacnet.ObjectID{Type: bacnet.NotificationClass, Instance: t.number}})
	}
	return objects
}

func (d *Device) classOf(o object) *class { return &d.classes[o.id.Instance-1] }

func (d *Device) find(id bacnet.ObjectID) (object, bool) {
	for _, o := range d.ownObjects() {
		if o.id == id || o.id.Type == id.Type && id.Instance == bacnet.AnyInstance && id.Type != bacnet.NotificationClass {
			return o, true
		}
	}
	return d.sites.find(id)
}

func (d *Device) named(name string) (object, bool) {
	for _, o := range d.ownObjects() {
		if d.nameOf(o) == name {
			return o, true
		}
	}
	return d.sites.named(name)
}

func (d *Device) nameOf(o object) string {
	switch o.id.Type {
	case bacnet.Device:
		return d.config.Name
	case bacnet.NetworkPort:
		return portName
	case bacnet.NotificationClass:
		return d.classOf(o).name
	}
	return o.name()
}
