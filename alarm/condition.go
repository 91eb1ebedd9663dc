package alarm

import (
	"fmt"
	"slices"
)

// A Condition is something that can hold at a site. The empty Condition marks
// an event that reports none, such as a test signal.
type Condition string

// The conditions, in bit order.
const (
	Fire           Condition = "fire"
	Panic          Condition = "panic"
	Medical        Condition = "medical"
	Intrusion      Condition = "intrusion"
	Tamper         Condition = "tamper"
	Technical      Condition = "technical"
	Trouble        Condition = "trouble"
	Mains          Condition = "mains"
	Battery        Condition = "battery"
	Armed          Condition = "armed"
	PathFault      Condition = "path_fault"
	AllPathsLost   Condition = "all_paths_lost"
	Unacknowledged Condition = "unacknowledged"
)

// Stored site states and the outputs' point lists depend on this order.
var conditions = []Condition{
	Fire, Panic, Medical, Intrusion, Tamper, Technical, Trouble,
	Mains, Battery, Armed, PathFault, AllPathsLost, Unacknowledged,
}

// Conditions returns every condition in bit order.
func Conditions() []Condition { return slices.Clone(conditions) }

// ParseCondition returns the condition with the given name.
func ParseCondition(name string) (Condition, error) {
	if c := Condition(name); c.Bit() != 0 {
		return c, nil
	}
	return "", fmt.Errorf("unknown condition %q: use one of %v", name, conditions)
}

// Bit returns the set that holds only c, or the empty set if c is no condition.
func (c Condition) Bit() ConditionSet {
	if i := slices.Index(conditions, c); i >= 0 {
		return 1 << i
	}
	return 0
}

// Alarming reports whether the onset of c needs an operator.
func (c Condition) Alarming() bool {
	return c.Bit() != 0 && c != Armed && c != Unacknowledged
}

// A ConditionSet has one bit for each condition, with Fire the lowest.
type ConditionSet uint16

// Has reports whether c is in the set.
func (s ConditionSet) Has(c Condition) bool { return s&c.Bit() != 0 }

// List returns the set's conditions in bit order.
func (s ConditionSet) List() []Condition {
	list := []Condition{}
	for i, c := range conditions {
		if s&(1<<i) != 0 {
			list = append(list, c)
		}
	}
	return list
}

// SiteState is what holds at a site. Every output shows this one state.
type SiteState struct {
	// Active has each condition with a point that has not restored, and
	// Unacknowledged while Awaiting is not empty.
	Active ConditionSet
	// Awaiting has each condition with an alarm that nobody has acknowledged.
	Awaiting ConditionSet
}
