package mqtt

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/bacnettest"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetmqtt"
)

func TestSession(t *testing.T) {
	const ownPoll, settle = "@all 84 01 0007 000001", "tick"
	for name, c := range map[string]struct {
		heard []string
		phase phase
		// want is what follows our Poll: functions published, and frames delivered.
		want string
	}{
		"a free address":          {[]string{ownPoll, "@all 84 02 0007 000002", settle}, online, "2"},
		"its holder answers":      {[]string{ownPoll, "@all 84 02 0007 000001", settle}, taken, ""},
		"another polls for it":    {[]string{ownPoll, ownPoll, settle}, taken, ""},
		"our old will is late":    {[]string{ownPoll, settle, "@all 84 04 0007 000001"}, online, "2 2"},
		"our own Poll is late":    {[]string{settle, ownPoll}, online, "2"},
		"an NPDU comes too early": {[]string{"@all 84 06 0008 000002 01"}, polling, ""},
		"our own broadcast":       {[]string{settle, "@all 84 06 0008 000001 01"}, online, "2"},
		"NPDUs":                   {[]string{settle, "@all 84 06 0008 000002 01", "1 84 05 0008 000002 02"}, online, "2 {02 true 01 false} {02 false 02 false}"},
		"nodes leave":             {[]string{settle, "@all 84 03 0007 000002", "@all 84 04 0007 000003"}, online, "2 {02 false  true} {03 false  true}"},
		"no Result for a Result, a broadcast or a group": {
			[]string{settle, "1 84 00 0007 000002", "1 84 00 0009 000002 0050", "@all 84 20 0007 000002", "1 84 07 0007 000002"}, online, "2",
		},
		"a flood of Polls": {append([]string{settle}, strings.Split(strings.Repeat(","+ownPoll, 99), ",")[1:]...), online, "2" + strings.Repeat(" 2", maxAnswers)},
	} {
		var got []string
		now := time.Now()
		s := session{
			style: bacnetmqtt.Short, network: "b", address: "\x00\x00\x01", log: slog.New(slog.DiscardHandler),
			publish: func(_ string, payload []byte) bool {
				got = append(got, fmt.Sprint(payload[1]))
				return true
			},
			deliver: func(f datalink.Frame) {
				got = append(got, fmt.Sprintf("{%02x %t %x %t}", f.From[2], f.Broadcast, f.NPDU, f.Gone))
			},
		}
		s.poll(now)
		for _, heard := range c.heard {
			if topic, packet, ok := strings.Cut(heard, " "); ok {
				s.receive("b/"+topic, bacnettest.Hex(packet), now)
			} else if s.tick(now.Add(pollWait)); s.phase == claimed {
				s.subscribed()
			}
		}
		if after := strings.Join(got[1:], " "); s.phase != c.phase || after != c.want {
			t.Errorf("%s: phase %d after %q, want %d after %q", name, s.phase, after, c.phase, c.want)
		}
	}
}
