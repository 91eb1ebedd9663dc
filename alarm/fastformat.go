package alarm

import (
	"fmt"
	"strconv"
	"strings"

	ff "github.com/tocsin-arc/tocsin/internal/wire/fastformat"
)

// The statuses that are an event in themselves. Nothing restores a duress, but it
// holds until an operator clears it, or outputs that show only state would miss it.
var fastFormatStatuses = map[byte]meaning{
	ff.StatusDuress:     {condition: Panic, effect: on, subject: "holdup", wording: "Duress"},
	ff.StatusOpening:    {condition: Armed, effect: off, subject: "armed", wording: "Disarmed"},
	ff.StatusClosing:    {condition: Armed, effect: on, subject: "armed", wording: "Armed"},
	ff.StatusLowBattery: {condition: Battery, effect: once, wording: "System battery low"},
	ff.StatusTest:       {effect: once, subject: periodicTest, wording: "Periodic test"},
}

// A Fast Format event's code is its channel's digit, or "S" and the status digit.
const statusPrefix = "S"

func decodeFastFormat(data []byte, channels ChannelMap) (events []Event, account string, err error) {
	r, err := ff.Parse(data)
	if err != nil {
		return nil, "", err
	}
	status := Event{Code: statusPrefix + string(rune(r.Status))}
	fastFormatStatuses[r.Status].apply(&status, "")
	meaningOf, damaged := channels.meaning, false
	switch r.Status {
	case ff.StatusOpening, ff.StatusClosing:
		status.User = joinText(r.Channels[:1])
		return []Event{status}, r.Account, nil
	case ff.StatusDuress:
		return []Event{status}, r.Account, nil
	case ff.StatusBypass:
		meaningOf = func(int) meaning { return meaning{effect: on, wording: "Zone bypass"} }
	case ff.StatusZoneTrouble:
		meaningOf = func(int) meaning { return channelFault }
	case ff.StatusSystemTrouble:
		meaningOf = systemChannel
	case ff.StatusChannels, ff.StatusLowBattery, ff.StatusTest:
	default:
		// The status says what the channels are about, so a restore may be that of a bypass.
		damaged, err = true, fmt.Errorf("%q is not a status digit", rune(r.Status))
	}
	for i, digit := range []byte(r.Channels) {
		if strings.IndexByte("0123456", digit) < 0 {
			err = fmt.Errorf("%q in channel %d is not a channel digit", rune(digit), i+1)
		} else if digit != ff.Normal {
			e := channelEvent(i+1, digit, meaningOf(i+1))
			if damaged {
				e.Doubt()
			}
			events = append(events, e)
		}
	}
	switch {
	case status.Description != "":
		events = append(events, status)
	case len(events) == 0 && err == nil:
		status.Description = "All channels normal"
		events = append(events, status)
	}
	return events, r.Account, err
}

var channelFault = meaning{condition: Trouble, effect: on, subject: "general.fault", wording: "Zone fault"}

// systemChannel follows Ademco's assignment for a system trouble report.
func systemChannel(channel int) meaning {
	switch channel {
	case 1:
		return channelMeaning(Mains)
	case 2:
		return channelMeaning(Battery)
	default:
		return meaning{condition: Trouble, effect: on, subject: "system.other", wording: "System fault"}
	}
}

func channelEvent(channel int, digit byte, m meaning) Event {
	e := Event{Code: string(rune(digit)), Zone: strconv.Itoa(channel)}
	switch digit {
	case ff.Trouble:
		// The restore that follows cannot be told from the end of an alarm.
		m = channelFault
		m.effect = once
	case ff.Alarm:
		m = m.directed(begins)
	case ff.Restore:
		m = m.directed(ends)
	case ff.Closing:
		m = channelMeaning(Armed).directed(begins)
	case ff.Opening:
		m = channelMeaning(Armed).directed(ends)
	case ff.StillPresent:
		m = m.directed(persists)
		e.addDetail(detailStatus, stillPresent)
	}
	m.apply(&e, e.Zone)
	if m.condition == Armed {
		// Each area that a panel reports on has a channel of its own.
		e.Point = point{subject: m.subject, area: e.Zone}.String()
	}
	return e
}
