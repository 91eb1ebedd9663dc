package modbus

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/tocsin-arc/tocsin/alarm"
)

// A rule says what one coil or register of a remote device shows.
type rule struct {
	coil    bool
	address uint16
	// alive makes it a watchdog, and otherwise it shows conditions of a site, or
	// of any if that is 0.
	alive      bool
	site       int64
	conditions alarm.ConditionSet
	inverted   bool
}

var errRuleForm = errors.New(`write it like "coil 0 = site 12 fire panic", "register 5 = any" or "coil 7 = alive"`)

// parseRule reads
//
//	(coil | register) ADDRESS = (alive | [not] (any | site ID) CONDITION...)
func parseRule(text string) (r rule, err error) {
	left, right, _ := strings.Cut(strings.ReplaceAll(text, ",", " "), "=")
	target, words := strings.Fields(left), strings.Fields(right)
	if len(target) != 2 || target[0] != "coil" && target[0] != "register" {
		return r, errRuleForm
	}
	address, err := strconv.ParseUint(target[1], 10, 16)
	if err != nil {
		return r, errors.New("an address is from 0 to 65535")
	}
	r.coil, r.address = target[0] == "coil", uint16(address)
	take := func(word string) bool {
		found := len(words) > 0 && words[0] == word
		if found {
			words = words[1:]
		}
		return found
	}
	if r.alive = len(words) == 1 && take("alive"); r.alive {
		return r, nil
	}
	r.inverted = take("not")
	if !take("any") {
		if !take("site") || len(words) == 0 {
			return r, errRuleForm
		}
		if r.site, err = strconv.ParseInt(words[0], 10, 64); err != nil || r.site < 1 {
			return r, errors.New("a site is named by its id")
		}
		words = words[1:]
	}
	for _, word := range words {
		condition, err := alarm.ParseCondition(word)
		if err != nil {
			return r, err
		}
		r.conditions |= condition.Bit()
	}
	if r.conditions != 0 {
		return r, nil
	}
	for _, c := range alarm.Conditions() {
		// A lamp should not light because a site is armed.
		if !r.coil || c.Alarming() {
			r.conditions |= c.Bit()
		}
	}
	return r, nil
}

func parseRules(texts []string) ([]rule, error) {
	const most = 4096
	if len(texts) > most {
		return nil, fmt.Errorf("there may be %d points, not %d", most, len(texts))
	}
	var rules []rule
	taken := map[string]bool{}
	for _, text := range texts {
		r, err := parseRule(text)
		if err == nil && taken[r.target()] {
			err = fmt.Errorf("%s is driven twice", r.target())
		}
		if err != nil {
			return nil, fmt.Errorf("point %.80q: %w", text, err)
		}
		rules, taken[r.target()] = append(rules, r), true
	}
	return rules, nil
}

func (r rule) table() string {
	if r.coil {
		return "coil"
	}
	return "register"
}

func (r rule) target() string { return fmt.Sprintf("%s %d", r.table(), r.address) }

// value is 0 or 1 for a coil.
func (r rule) value(active alarm.ConditionSet, beat uint16) uint16 {
	switch shown := active & r.conditions; {
	case r.alive && r.coil:
		return beat % 2
	case r.alive:
		return beat
	case !r.coil && r.inverted:
		return uint16(r.conditions &^ shown)
	case !r.coil:
		return uint16(shown)
	case (shown != 0) != r.inverted:
		return 1
	}
	return 0
}
