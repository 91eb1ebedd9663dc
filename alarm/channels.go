package alarm

import (
	"fmt"
	"maps"
	"slices"

	"github.com/tocsin-arc/tocsin/internal/wire/fastformat"
)

// A ChannelMap gives the condition that each Fast Format channel, counted from
// 1, reports for one transmitter. A channel that it lacks has its usual meaning:
// 1 fire, 2 panic, 3 intrusion, 4 armed, 6 medical, 7 intrusion, 8 trouble, and
// technical for the rest. A channel with the empty Condition is only logged.
type ChannelMap map[int]Condition

var usualChannels = map[int]meaning{
	1: channelMeaning(Fire), 2: channelMeaning(Panic), 3: channelMeaning(Intrusion), 4: channelMeaning(Armed),
	// Installers use this one for many things, so an operator has to see it.
	5: {condition: Technical, effect: on, subject: "general", wording: "Cancel or auxiliary signal"},
	6: channelMeaning(Medical),
	7: {condition: Intrusion, effect: on, subject: "burglary", wording: "Confirmed burglary alarm"},
	8: channelMeaning(Trouble),
}

// channelConditions are those that a panel can report.
var channelConditions = map[Condition]struct{ subject, wording string }{
	Fire:      {"fire", "Fire alarm"},
	Panic:     {"panic", "Panic alarm"},
	Medical:   {"medical", "Medical alarm"},
	Intrusion: {"burglary", "Burglary alarm"},
	Tamper:    {"tamper", "Tamper alarm"},
	Technical: {"general", "Technical alarm"},
	Trouble:   {"system", "System fault"},
	Mains:     {"mains", "Mains failure"},
	Battery:   {"battery", "System battery low"},
	Armed:     {"armed", ""},
	"":        {"", "Channel active"},
}

func channelMeaning(c Condition) meaning {
	return meaning{condition: c, effect: on, subject: channelConditions[c].subject, wording: channelConditions[c].wording}
}

// Validate reports the first channel that does not exist or has a condition that
// no panel can report.
func (m ChannelMap) Validate() error {
	for _, channel := range slices.Sorted(maps.Keys(m)) {
		if channel < 1 || channel > fastformat.MaxChannels {
			return fmt.Errorf("channel %d is not between 1 and %d", channel, fastformat.MaxChannels)
		}
		if _, ok := channelConditions[m[channel]]; !ok {
			return fmt.Errorf("channel %d cannot report %q: use one of %v", channel, m[channel], conditions[:slices.Index(conditions, PathFault)])
		}
	}
	return nil
}

func (m ChannelMap) meaning(channel int) meaning {
	if c, set := m[channel]; set {
		if _, ok := channelConditions[c]; ok {
			return channelMeaning(c)
		}
	}
	if usual, ok := usualChannels[channel]; ok {
		return usual
	}
	return channelMeaning(Technical)
}
