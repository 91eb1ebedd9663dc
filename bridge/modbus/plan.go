package modbus

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/simonvetter/modbus"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	wire "github.com/tocsin-arc/tocsin/internal/wire/modbus"
)

// A write is one request to a remote device. It has either coils or registers.
type write struct {
	address   uint16
	coils     []bool
	registers []uint16
}

func (w write) String() string {
	if w.coils != nil {
		return fmt.Sprintf("coils %d to %d", w.address, int(w.address)+len(w.coils)-1)
	}
	return fmt.Sprintf("registers %d to %d", w.address, int(w.address)+len(w.registers)-1)
}

// to uses the functions for one value where it can, which the simplest devices have.
func (w write) to(device *modbus.ModbusClient) error {
	switch {
	case len(w.coils) == 1:
		return device.WriteCoil(w.address, w.coils[0])
	case len(w.coils) > 1:
		return device.WriteCoils(w.address, w.coils)
	case len(w.registers) == 1:
		return device.WriteRegister(w.address, w.registers[0])
	}
	return device.WriteRegisters(w.address, w.registers)
}

// A plan turns the states of sites into writes.
type plan struct {
	// With rules, neither of the tables is written.
	rules                    []rule
	registers, coils         bool
	firstRegister, firstCoil int

	slots  map[int64]int
	states []alarm.ConditionSet
	// holders counts the sites that have each bit.
	holders [bitsPerSite]int
	beat    uint16
}

func newPlan(s clientSettings) (*plan, error) {
	rules, err := parseRules(s.Rules)
	return &plan{
		rules: rules, slots: map[int64]int{}, firstRegister: s.FirstRegister, firstCoil: s.FirstCoil,
		registers: len(rules) == 0 && s.Tables != "coils", coils: len(rules) == 0 && s.Tables != "registers",
	}, err
}

func (p *plan) reserve(slots int) {
	p.states = append(p.states, make([]alarm.ConditionSet, max(slots-len(p.states), 0))...)
}

func (p *plan) add(s bridge.Site) {
	p.reserve(s.Slot + 1)
	p.slots[s.ID] = s.Slot
	p.set(s.Slot, s.State.Active)
}

func (p *plan) set(slot int, active alarm.ConditionSet) {
	for bit := range p.holders {
		p.holders[bit] += int(active>>bit&1) - int(p.states[slot]>>bit&1)
	}
	p.states[slot] = active
}

// room is how many slots fit below the highest address.
func (p *plan) room() int {
	room := 0
	if p.registers {
		room = 1<<16 - p.firstRegister
	}
	if coils := (1<<16 - p.firstCoil) / bitsPerSite; p.coils && (!p.registers || coils < room) {
		room = coils
	}
	return room
}

// check finds what would leave a site's alarms unshown.
func (p *plan) check() error {
	for _, r := range p.rules {
		if _, known := p.slots[r.site]; r.site != 0 && !known {
			return fmt.Errorf("%s is for site %d, which is not one of the output's", r.target(), r.site)
		}
	}
	if len(p.rules) == 0 && len(p.states) > p.room() {
		return fmt.Errorf("only %d of the %d slots fit below address 65536", p.room(), len(p.states))
	}
	return nil
}

// change takes a site's new state and returns what must be written for it.
func (p *plan) change(site int64, active alarm.ConditionSet) []write {
	slot, known := p.slots[site]
	if !known || p.states[slot] == active {
		return nil
	}
	before := make([]uint16, len(p.rules))
	for i, r := range p.rules {
		before[i] = p.value(r)
	}
	p.set(slot, active)
	writes := p.tables(slot, slot+1)
	for i, r := range p.rules {
		if p.value(r) != before[i] {
			writes = append(writes, p.ruled(r))
		}
	}
	return writes
}

func (p *plan) everything() []write {
	writes := p.tables(0, len(p.states))
	for _, r := range p.rules {
		writes = append(writes, p.ruled(r))
	}
	return writes
}

func (p *plan) tables(slot, end int) (writes []write) {
	const slotsPerWrite = min(wire.MaxWriteRegisters, wire.MaxWriteBits/bitsPerSite)
	if end = min(end, p.room()); slot >= end {
		return nil
	}
	for states := range slices.Chunk(p.states[slot:end], slotsPerWrite) {
		if p.registers {
			values := each(wire.Span{Count: len(states)}, func(i int) uint16 { return uint16(states[i]) })
			writes = append(writes, write{address: uint16(p.firstRegister + slot), registers: values})
		}
		if p.coils {
			values := each(wire.Span{Count: len(states) * bitsPerSite}, func(i int) bool { return states[i/bitsPerSite]>>(i%bitsPerSite)&1 != 0 })
			writes = append(writes, write{address: uint16(p.firstCoil + slot*bitsPerSite), coils: values})
		}
		slot += len(states)
	}
	return writes
}

func (p *plan) value(r rule) uint16 {
	var active alarm.ConditionSet
	if slot, known := p.slots[r.site]; known {
		active = p.states[slot]
	} else if r.site == 0 {
		for bit, holders := range p.holders {
			active |= alarm.ConditionSet(min(holders, 1)) << bit
		}
	}
	return r.value(active, p.beat)
}

func (p *plan) ruled(r rule) write {
	if r.coil {
		return write{address: r.address, coils: []bool{p.value(r) != 0}}
	}
	return write{address: r.address, registers: []uint16{p.value(r)}}
}

func (p *plan) points(sites []bridge.Site) [][]string {
	rows := [][]string{{"site_id", "site", "condition", "table", "address", "bit"}}
	names := map[int64]string{0: "any site"}
	for _, site := range sites {
		names[site.ID] = site.Name
		for bit, condition := range alarm.Conditions() {
			row := []string{strconv.FormatInt(site.ID, 10), site.Name, string(condition)}
			if p.registers {
				rows = append(rows, slices.Concat(row, []string{"register", strconv.Itoa(p.firstRegister + site.Slot), strconv.Itoa(bit)}))
			}
			if p.coils {
				rows = append(rows, slices.Concat(row, []string{"coil", strconv.Itoa(p.firstCoil + site.Slot*bitsPerSite + bit), ""}))
			}
		}
	}
	for _, r := range p.rules {
		id, name, shows := "", names[r.site], strings.Trim(fmt.Sprint(r.conditions.List()), "[]")
		switch {
		case r.alive:
			name, shows = "", "alive"
		case r.inverted:
			shows = "not " + shows
		}
		if r.site != 0 {
			id = strconv.FormatInt(r.site, 10)
		}
		rows = append(rows, []string{id, name, shows, r.table(), strconv.Itoa(int(r.address)), ""})
	}
	return rows
}
