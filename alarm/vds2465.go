package alarm

import (
	"fmt"
	"strconv"
	"time"

	vds "github.com/tocsin-arc/tocsin/internal/wire/vds2465"
)

// vdsTestCode stands for the test record, which has no message kind.
const vdsTestCode = "test"

var vdsTest = meaning{effect: once, subject: periodicTest, wording: "Periodic test"}

// vdsAsides are the records that report nothing which needs an operator.
var vdsAsides = map[vds.Type]string{
	vds.Priority: "priority", vds.Acknowledgement: "acknowledgement", vds.Query: "query",
	vds.Measurement: "measurement", vds.Position: "position record", vds.TestAnswer: "test answer",
	vds.SupportedTypes: "supported records", vds.Features: "device features",
	vds.Transport: "transport service", vds.Counter: "telegram counter", vds.Disconnect: "disconnect",
}

// maxAsides bounds the details that every event of a payload repeats.
const maxAsides = 16

func decodeVdS(data []byte) (events []Event, account string, err error) {
	records, err := vds.Parse(data)
	var shared Event
	for _, r := range records {
		switch r.Type {
		case vds.ChangeAcknowledged, vds.ChangeOnly, vds.Status:
			if c, bad := vds.ParseChange(r.Content); bad != nil {
				err = bad
			} else {
				events = append(events, vdsEvent(c, r.Type == vds.Status))
			}
		case vds.Test:
			e := Event{Code: vdsTestCode}
			vdsTest.apply(&e, "")
			events = append(events, e)
		case vds.Identity:
			account = vds.ParseIdentity(r.Content)
		case vds.Text:
			shared.Text = joinText(shared.Text, string(r.Content))
		case vds.Manufacturer:
			shared.addDetail("manufacturer", string(r.Content))
		case vds.Time:
			if t, bad := vds.ParseTime(r.Content); bad != nil {
				shared.addDetail("panel time", fmt.Sprintf("invalid (% X)", r.Content))
			} else {
				shared.addDetail("panel time", t.Format(time.DateTime))
			}
		case vds.Error:
			err = fmt.Errorf("the transmitter reports the error % X", r.Content)
		default:
			if name, aside := vdsAsides[r.Type]; aside {
				shared.addDetail(name, fmt.Sprintf("% X", r.Content))
			} else {
				err = fmt.Errorf("records of type 0x%02X are not decoded", byte(r.Type))
			}
		}
	}
	if len(events) == 0 && len(records) > 0 && err == nil {
		events = []Event{{Description: "Information"}}
		if shared.Text != "" {
			events[0].Condition, events[0].Description = Trouble, "Text without an event code"
		}
	}
	for i := range events {
		events[i].Text = joinText(events[i].Text, shared.Text)
		events[i].Details = append(events[i].Details, shared.Details[:min(len(shared.Details), maxAsides)]...)
	}
	return events, account, err
}

func vdsEvent(c vds.Change, status bool) Event {
	e := Event{
		Code: fmt.Sprintf("%02X", c.KindByte()),
		Area: strconv.Itoa(int(c.Area)), Zone: strconv.Itoa(int(c.Address)),
		Text: joinText(c.Text),
	}
	number := e.Zone
	if c.Supplement != 0 {
		number += "." + strconv.Itoa(int(c.Supplement))
		e.addDetail("detector", strconv.Itoa(int(c.Supplement)))
	}
	device := ""
	if c.Device != 0 {
		device = " of device " + strconv.Itoa(int(c.Device))
		e.addDetail("device", strconv.Itoa(int(c.Device)))
	}
	m, known := vdsKinds[fmt.Sprintf("%02X", c.Kind)]
	if !known {
		e.markUnknown("VdS")
		return e
	}
	if c.Kind == 0 && c.Extension == vds.Output {
		m = meaning{effect: on, wording: "Output on"}
	}
	d := begins
	switch {
	case c.Reset:
		d = ends
	case status && m.condition != Armed:
		d = persists
		e.addDetail(detailStatus, stillPresent)
	}
	m.directed(d).apply(&e, number)
	if e.Point != "" {
		e.Point += device
	}
	return e
}
