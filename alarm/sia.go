package alarm

import (
	"cmp"

	"github.com/tocsin-arc/tocsin/internal/wire/sia"
)

var siaModifierNames = map[string]string{
	"da": "panel date", "ti": "panel time", "pi": "peripheral", "ai": "automated function",
	"ph": "telephone index", "lv": "level", "va": "value", "pt": "path",
	"rg": "route group", "ss": "user category",
}

func decodeSIA(data []byte) (events []Event, account string, err error) {
	m, err := sia.Parse(data)
	for _, item := range m.Items {
		events = append(events, siaEvent(item))
	}
	switch {
	case len(events) > 0:
		events[0].Text = joinText(m.Text, events[0].Text)
		for _, block := range m.Other {
			events[0].addDetail("other block", block)
		}
	case m.Text != "":
		// Only a person can tell how urgent it is.
		events = []Event{{Condition: Trouble, Description: "Text without an event code", Text: joinText(m.Text)}}
	}
	return events, m.Account, err
}

func siaEvent(item sia.Item) Event {
	e := Event{
		Code: item.Code,
		Area: item.Modifier(sia.Area).Value,
		User: item.Modifier(sia.User).Value,
		Text: joinText(item.Name, item.Text),
	}
	if m, known := siaCodes[item.Code]; known {
		m.place(&e, item.Address)
		m.apply(&e, item.Address)
	} else {
		e.Zone = item.Address
		e.markUnknown("SIA")
	}
	for _, m := range item.Modifiers {
		switch m.Kind {
		case sia.Area:
			e.addDetail("area name", m.Name)
		case sia.User:
			e.addDetail("user name", m.Name)
		default:
			e.addDetail(cmp.Or(siaModifierNames[m.Kind], "modifier "+m.Kind), joinText(m.Value, m.Name))
		}
	}
	e.addDetail("measurement", item.Units)
	if item.Old {
		e.addDetail(detailStatus, oldEvent)
	}
	return e
}
