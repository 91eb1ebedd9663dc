package bacnet

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/gob"
	"fmt"
	"time"

	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/device"
)

// saved is the output's stored value. It is a gob, since JSON would not fit a full backlog.
type saved struct {
	Identity datalink.Identity
	Device   device.Memory
}

// load makes the device from what was saved, unless that is done.
func (o *output) load(ctx context.Context) error {
	if o.loaded() {
		return nil
	}
	o.storing.Lock()
	defer o.storing.Unlock()
	if o.loaded() {
		return nil
	}
	value, err := o.host.Load(ctx)
	if err != nil {
		return fmt.Errorf("load the device: %w", err)
	}
	var s saved
	if len(value) == 0 {
		s.Identity.UUID = newUUID()
	} else if err := gob.NewDecoder(bytes.NewReader(value)).Decode(&s); err != nil {
		return fmt.Errorf("the saved device is damaged: %w", err)
	}
	o.locked(func(now time.Time) {
		var atCursor []bridge.Site
		if len(o.shown) > 0 {
			atCursor, o.shown = o.shown[0], o.shown[1:]
		}
		o.identity, o.device = s.Identity, device.New(o.config, o.link, s.Identity.UUID, s.Device, atCursor, now)
		for _, sites := range o.shown {
			o.device.Show(sites, now)
		}
		o.shown = nil
	})
	return nil
}

func (o *output) loaded() (done bool) {
	o.locked(func(time.Time) { done = o.device != nil })
	return done
}

// newUUID returns one of version 4 (RFC 4122, 4.4).
func newUUID() (id [16]byte) {
	rand.Read(id[:])
	id[6], id[8] = id[6]&0x0F|0x40, id[8]&0x3F|0x80
	return id
}

// Flush stores the notifications of every event delivered so far. Only then may the
// output's cursor pass those events.
func (o *output) Flush(ctx context.Context) error {
	if err := o.load(ctx); err != nil {
		return err
	}
	o.storing.Lock()
	defer o.storing.Unlock()
	var s *saved
	o.locked(func(time.Time) {
		if o.unsaved || o.device.Unsaved() {
			s, o.unsaved = &saved{o.identity, o.device.Memory()}, false
		}
	})
	if s == nil {
		return nil
	}
	var value bytes.Buffer
	err := gob.NewEncoder(&value).Encode(s)
	if err == nil {
		err = o.host.Save(ctx, value.Bytes())
	}
	if err != nil {
		o.locked(func(time.Time) { o.unsaved = true })
		return fmt.Errorf("save the device: %w", err)
	}
	return nil
}

// lastSave spares recipients a repeat of what they confirmed just before a stop.
func (o *output) lastSave(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	_ = o.Flush(ctx) // A repeat is all that a failure costs.
}
