package modbus

import (
	"context"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	wire "github.com/tocsin-arc/tocsin/internal/wire/modbus"
)

// answer returns the response to a frame, or nil if it gets none.
func (s *server) answer(ctx context.Context, f wire.Frame, master string) []byte {
	if f.Protocol != 0 {
		return nil
	}
	r, refusal := wire.ParseRequest(f.PDU)
	if f.Unit == wire.BroadcastUnit && s.broadcasts(r.Function) {
		if refusal == 0 && r.Function.Broadcastable() {
			for _, u := range s.image.allUnits() {
				s.write(ctx, u, r, master)
			}
		}
		return nil
	}
	u := s.unit(f.Unit)
	if u == nil {
		refusal = wire.NoSuchUnit
	}
	var response []byte
	if refusal == 0 && r.Function.Writes() {
		response, refusal = wire.WriteResponse(f.PDU), s.write(ctx, u, r, master)
	}
	if refusal == 0 && (!r.Function.Writes() || r.Function == wire.ReadWriteRegisters) {
		response, refusal = s.read(u, r)
	}
	if refusal != 0 {
		return wire.Refusal(r.Function, refusal)
	}
	return response
}

// broadcasts reports whether a request to unit 0 goes unanswered.
func (s *server) broadcasts(f wire.Function) bool {
	return s.UnitZero == "broadcast" || s.UnitZero == "writes-broadcast" && f.Broadcastable()
}

func (m *image) allUnits() []*unit {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.units
}

// unit returns nil for an id that is not ours.
func (s *server) unit(id byte) *unit {
	units := s.image.allUnits()
	if id == wire.BroadcastUnit || id == wire.DirectUnit {
		return units[0]
	}
	if i := int(id) - s.FirstUnit; i >= 0 && i < len(units) && id <= wire.LastUnit {
		return units[i]
	}
	return nil
}

func (s *server) read(u *unit, r wire.Request) ([]byte, wire.Exception) {
	s.image.mu.RLock()
	defer s.image.mu.RUnlock()
	register := func(address int) uint16 { return s.image.register(u, address) }
	switch r.Function {
	case wire.ReadCoils:
		return wire.BitsResponse(r.Function, each(r.Read, u.coil)), 0
	case wire.ReadDiscretes:
		return wire.BitsResponse(r.Function, each(r.Read, u.discrete)), 0
	case wire.ReadIdentification:
		return wire.IdentificationResponse(r, s.identity)
	case wire.ReadFIFO:
		if r.Read.First != fifoRegister {
			return nil, wire.IllegalAddress
		}
		return wire.FIFOResponse(u.queue()), 0
	case wire.ReadFile:
		records := make([][]uint16, len(r.Records))
		for i, record := range r.Records {
			switch {
			case record.File == eventsFile:
				records[i] = each(record.Span, u.eventRegister)
			case record.File == sitesFile && record.End() <= sitesPerUnit:
				records[i] = each(record.Span, register)
			default:
				return nil, wire.IllegalAddress
			}
		}
		return wire.FileResponse(records), 0
	}
	if r.Read.End() > registerCount {
		return nil, wire.IllegalAddress
	}
	return wire.RegistersResponse(r.Function, each(r.Read, register)), 0
}

// A command acknowledges the alarms of a slot whose bits it has.
type command struct {
	slot int
	bits alarm.ConditionSet
}

// commandsOf checks all of a write before any of it is carried out.
func commandsOf(r wire.Request) ([]command, wire.Exception) {
	var commands []command
	records := r.Records
	switch r.Function {
	case wire.WriteCoil, wire.WriteCoils:
		for i, on := range r.Bits {
			address := r.Write.First + i
			if len(commands) == 0 || address%bitsPerSite == 0 {
				commands = append(commands, command{slot: address / bitsPerSite})
			}
			if on {
				commands[len(commands)-1].bits |= 1 << (address % bitsPerSite)
			}
		}
	case wire.MaskWrite:
		// The bits that equation 1 keeps from the register's content are nobody's command.
		records = []wire.Record{{File: sitesFile, Span: r.Write, Values: []uint16{r.Values[1] &^ r.Values[0]}}}
	case wire.WriteRegister, wire.WriteRegisters, wire.ReadWriteRegisters:
		records = []wire.Record{{File: sitesFile, Span: r.Write, Values: r.Values}}
	}
	for _, record := range records {
		if record.File != sitesFile || record.End() > sitesPerUnit || r.Read.End() > registerCount {
			return nil, wire.IllegalAddress
		}
		for i, value := range record.Values {
			commands = append(commands, command{record.First + i, alarm.ConditionSet(value)})
		}
	}
	return commands, 0
}

// writeLimit bounds how long a master waits for the answer to a write.
const writeLimit = 5 * time.Second

func (s *server) write(ctx context.Context, u *unit, r wire.Request, master string) wire.Exception {
	if !s.Acknowledge {
		return wire.IllegalFunction
	}
	commands, refusal := commandsOf(r)
	ctx, cancel := context.WithTimeout(ctx, writeLimit)
	defer cancel()
	for _, c := range commands {
		s.image.mu.RLock()
		site, waiting := u.sites[c.slot], awaiting(u.states[c.slot])
		s.image.mu.RUnlock()
		// A PLC that repeats its outputs every cycle must not cost a transaction each time.
		if c.bits&waiting == 0 && (waiting == 0 || !c.bits.Has(alarm.Unacknowledged)) {
			continue
		}
		if c.bits.Has(alarm.Unacknowledged) {
			c.bits = ^alarm.ConditionSet(0)
		}
		if s.acknowledgements.Wait(ctx) != nil {
			return wire.Busy
		}
		if err := s.host.Acknowledge(ctx, site, c.bits, master); err != nil {
			s.host.Logger().Warn("a Modbus master's acknowledgement was not stored", "master", master, "error", err)
			return wire.DeviceFailure
		}
	}
	return refusal
}
