package rtps

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"
)

func captured(t testing.TB) map[string][]byte {
	file, err := os.ReadFile("testdata/orte.txt")
	if err != nil {
		t.Fatal(err)
	}
	messages := map[string][]byte{}
	for line := range strings.Lines(string(file)) {
		if name, text, _ := strings.Cut(line, " "); name != "#" {
			messages[name] = unhex(t, text)
		}
	}
	return messages
}

func describe(p Part) string {
	switch s := p.Submessage.(type) {
	case Var:
		if s.Object == ObjectApplication {
			a, err := ApplicationOf(p.Order, s.Parameters)
			return fmt.Sprintln("VAR", s.Owner, s.Alive, a.Expiration.Duration(), a.Addresses, a.MetatrafficPort, a.UserPort, fmt.Sprintf("%x", a.Keys), err)
		}
		service, err := ServiceOf(p.Order, s.Parameters)
		return fmt.Sprintf("VAR %x %v %v\n", s.Object, service, err)
	case Issue:
		return fmt.Sprintf("ISSUE %x %d %s\n", s.Writer, s.Sequence, bytes.TrimRight(s.Data, "\x00"))
	case Ack:
		return fmt.Sprintf("ACK %x %d/%d %v\n", s.Writer, s.Bitmap.Base, s.Bitmap.Len, s.Final)
	case Gap:
		return fmt.Sprintf("GAP %x %d %d/%d\n", s.Writer, s.First, s.Bitmap.Base, s.Bitmap.Len)
	case Heartbeat:
		return fmt.Sprintf("HEARTBEAT %x %d %d %v\n", s.Writer, s.First, s.Last, s.Final)
	}
	return fmt.Sprintln("reply to", p.Unicast)
}

func TestDatagramsOfORTE(t *testing.T) {
	messages := captured(t)
	for name, want := range map[string]string{
		"registration": "reply to {192.0.2.1 42154}\nVAR c0000201.00bdd401 true 3m0s [192.0.2.1] 42154 38501 [7f000001 c0000201] <nil>\nHEARTBEAT 8c2 1 1 false\n",
		"subscriptions": "VAR 104 {{tocsin/events TocsinEvent 0} true} <nil>\nVAR 204 {{tocsin/state TocsinSiteState 0} true} <nil>\n" +
			"HEARTBEAT 4c2 1 2 false\n",
		"publications-acked": "ACK 3c2 3/32 true\n",
		"manager-confirms":   "reply to {192.0.2.1 7400}\nACK 8c2 2/32 true\n",
		"manager-gap":        "GAP 7c2 1 6/0\nVAR c0000202.00823702 true 3m0s [192.0.2.2] 7400 0 ",
		"application-gone":   "VAR c0000202.00ab4f01 false",
		"publication":        "VAR 103 {{Reliable HelloMsg HelloMsg 0} true} <nil>\n",
		"issue":              "ISSUE 103 1 Hello Universe! (0)\nHEARTBEAT 103 1 1 false\n",
		// Its manager passed on a padded version parameter without the padding.
		"garbled": "HEARTBEAT 7c2 1 3 false\ninvalid VAR: it ends too soon",
	} {
		parts, err := Decode(messages[name], sender)
		var got string
		for _, p := range parts {
			got += describe(p)
			// What has no choice of padding is encoded as ORTE does.
			switch p.Submessage.(type) {
			case Ack, Gap, Issue, InfoReply:
				if !bytes.Contains(messages[name], Append(nil, p.Order, p.Submessage)) {
					t.Errorf("%s: %+v is encoded otherwise", name, p.Submessage)
				}
			}
		}
		if got += fmt.Sprint(err); !strings.Contains(got, want) || (err != nil) != (name == "garbled") {
			t.Errorf("%s is\n%s", name, got)
		}
	}
}
