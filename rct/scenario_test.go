package rct

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// TestScenarios runs the scripts in testdata. Its README has their language.
func TestScenarios(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatal("no scenarios", err)
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		line := 0
		for part := range strings.SplitSeq(string(text), "\n== ") {
			title, body, _ := strings.Cut(part, "\n")
			first := line + 2
			if line += strings.Count(part, "\n") + 1; first == 2 {
				continue // the file's heading
			}
			t.Run(strings.TrimSuffix(filepath.Base(file), ".txt")+"/"+title, func(t *testing.T) {
				s := newScene(t)
				for i, step := range strings.Split(body, "\n") {
					s.place = fmt.Sprintf("%s:%d", file, first+i)
					s.play(step)
				}
				s.checkLogForSecrets()
			})
		}
	}
}

type scene struct {
	*world
	place    string
	node     string
	path     int64
	puppet   *puppet
	puppets  []*puppet
	recorded map[string][][]byte
	taping   string
	last     []byte
	reply    []byte
	logRead  int
	commits  int
	commands int64
}

func newScene(t testing.TB) *scene {
	s := &scene{world: newWorld(t, 1), node: "a", recorded: map[string][][]byte{}}
	s.start(s.node, 0)
	return s
}

// A step is a line's words, and its options of the form name=value.
type step struct {
	words   []string
	options map[string]string
}

func (st step) word(i int) string {
	if i < len(st.words) {
		return st.words[i]
	}
	return ""
}

func (st step) has(word string) bool { return slices.Contains(st.words, word) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (s *scene) play(lines ...string) {
	s.t.Helper()
	for _, line := range lines {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		action, want, _ := strings.Cut(line, "=>")
		st := step{options: map[string]string{}}
		for _, word := range strings.Fields(action) {
			if name, value, ok := strings.Cut(word, "="); ok {
				st.options[name] = value
			} else {
				st.words = append(st.words, word)
			}
		}
		for range must(strconv.Atoi(cmp.Or(st.options["times"], "1"))) {
			s.wait(must(time.ParseDuration(cmp.Or(st.options["after"], "0s"))))
			if got := s.do(st); cmp.Or(got, "nothing") != cmp.Or(strings.TrimSpace(want), "nothing") {
				s.t.Fatalf("%s: %s\ngot %q", s.place, line, got)
			}
		}
	}
}

func (s *scene) do(st step) string {
	switch st.word(0) {
	case "send":
		return s.send(st)
	case "answer":
		return s.answer(st)
	case "repeat":
		return s.transmit(st, s.last)
	case "replay":
		return s.transmit(st, s.recorded[st.word(1)]...)
	case "wait":
		s.wait(must(time.ParseDuration(st.word(1))))
	case "transmitter":
		s.path++
		s.puppet = newPuppet(byte(s.path), s.issueSecret(s.path, must(alarm.ParseCategory(st.word(1)))))
		s.puppets = append(s.puppets, s.puppet)
	case "commission":
		s.play("use secret", "send version => ack", "send handle => ack", "send own-id => ack", "send receiver-id => ack",
			"send master-cipher => ack AES-256", "send master-key => ack")
	case "connect":
		if s.puppet.master.Handle == 0 {
			s.play("commission")
		}
		interval := cmp.Or(st.word(1), "10s")
		s.play("use master", "send version => ack", "send cipher => ack AES-256", "send key => ack",
			"send hash => ack SHA-256 under SHA-256",
			fmt.Sprintf("send supervision %s %s => ack %v", interval, st.word(2), must(time.ParseDuration(interval))))
	case "use":
		s.use(st)
	case "record":
		s.taping = st.word(1)
	case "log", "commits", "dropped", "results", "hitches", "state", "address":
		return s.observe(st)
	default:
		s.arrange(st)
		s.settle()
	}
	return s.listen(st)
}

func (s *scene) use(st step) {
	switch p := s.puppet; st.word(1) {
	case "secret":
		p.useSecret()
	case "master":
		p.useMaster()
	case "next-key":
		p.switchKey()
	case "old-key":
		p.key, p.old = p.old, p.key
	case "wrong-secret":
		p.useSecret()
		p.key = expand(uint8(ts50136.AES256), make([]byte, 32))
	case "first-id":
		p.deviceID = s.puppets[0].deviceID
	case "tx":
		p.tx = uint16(must(strconv.Atoi(st.word(2)))) - 1
	default:
		s.t.Fatalf("%s: cannot use %q", s.place, st.word(1))
	}
}

// arrange changes what is around the protocol: nodes, the store, the operator.
func (s *scene) arrange(st step) {
	edit := func(change func(*record.Path)) { s.store.edit(s.path, change) }
	switch strings.Join(st.words[:min(2, len(st.words))], " ") {
	case "restart":
		s.config.Ciphers = strings.FieldsFunc(st.options["ciphers"], func(r rune) bool { return r == ',' })
		s.config.Hashes = strings.FieldsFunc(st.options["hashes"], func(r rune) bool { return r == ',' })
		s.config.KeyPackets = must(strconv.Atoi(cmp.Or(st.options["key-packets"], "0")))
		s.holding = false
		s.start(s.node, must(time.ParseDuration(cmp.Or(st.options["down"], "0s"))))
	case "node a", "node b":
		if s.node = st.word(1); s.nodes[s.node] == nil {
			s.start(s.node, 0)
		}
	case "pause a", "wake a":
		s.nodes["a"].paused = st.word(0) == "pause"
	case "adopt a":
		s.nodes[s.node].store.adopt(s.nodes["a"].store, 3*time.Second)
	case "hold commits", "release commits":
		s.holding = st.word(0) == "hold"
	case "store down", "store up":
		s.store.down = st.word(1) == "down"
	case "store forgets":
		s.store.forgetful = true
	case "step clock":
		s.step += must(time.ParseDuration(st.word(2)))
	case "set category":
		edit(func(p *record.Path) { p.Category = must(alarm.ParseCategory(st.word(2))) })
	case "set alternative":
		edit(func(p *record.Path) { p.Name = alarm.Alternative })
	case "primary fails", "primary restores":
		edit(func(p *record.Path) { p.SteppedUp = st.word(1) == "fails" })
	case "decommission":
		edit(func(p *record.Path) { p.Retired = true })
	case "command rotate_key", "command set_time", "command transparent":
		s.commands++
		command := record.Command{ID: s.commands, Kind: record.CommandKind(st.word(1)), Data: []byte(st.word(2))}
		edit(func(p *record.Path) { p.Commands = append(slices.Clone(p.Commands), command) })
	default:
		s.t.Fatalf("%s: unknown step %q", s.place, st.words)
	}
}

func (s *scene) observe(st step) string {
	var seen []string
	n := s.nodes[s.node]
	switch st.word(0) {
	case "log":
		seen = s.store.codes(s.logRead)
		s.logRead += len(seen)
	case "commits":
		if st.word(1) != "mark" {
			seen = append(seen, fmt.Sprint(s.store.commits-s.commits))
		}
		s.commits = s.store.commits
	case "dropped":
		seen = append(seen, fmt.Sprint(n.drops.counts()[st.word(1)]))
	case "results":
		for _, r := range s.store.results {
			seen = append(seen, strings.TrimSpace(cmp.Or(r.Failure, "done")+" "+string(r.Data)))
		}
		s.store.results = nil
	case "hitches":
		for _, h := range s.store.hitches {
			seen = append(seen, string(h.Cause))
		}
		s.store.hitches = nil
	case "state":
		seen = append(seen, string(s.store.paths[s.path].State))
	case "address":
		seen = append(seen, n.paths[s.path].link.route.remote.String())
	}
	return strings.Join(seen, ", ")
}

func (s *scene) message(st step) ts50136.Message {
	m := func(id ts50136.MessageID, data ...byte) ts50136.Message { return ts50136.Message{ID: id, Data: data} }
	offer := func(usual ...byte) []byte {
		if given, ok := st.options["offer"]; ok {
			return must(hex.DecodeString(given))
		}
		return usual
	}
	switch st.word(1) {
	case "poll":
		return m(ts50136.MsgPoll)
	case "version":
		return m(ts50136.MsgVersion, offer(1)...)
	case "handle":
		return m(ts50136.MsgHandle)
	case "own-id":
		return m(ts50136.MsgDeviceID, append([]byte{0}, s.puppet.deviceID[:]...)...)
	case "receiver-id":
		return m(ts50136.MsgDeviceID, append([]byte{3}, noDeviceID[:]...)...)
	case "master-cipher":
		return m(ts50136.MsgCipher, append([]byte{1}, offer(1, 2)...)...)
	case "cipher":
		return m(ts50136.MsgCipher, append([]byte{0}, offer(1, 2)...)...)
	case "master-key":
		return m(ts50136.MsgKey, 2)
	case "key":
		return m(ts50136.MsgKey, make([]byte, 33)...)
	case "hash":
		return m(ts50136.MsgHash, offer(1, 0)...)
	case "supervision":
		return m(ts50136.MsgSupervision, ts50136.Supervision{Interval: must(time.ParseDuration(st.word(2))), Pull: st.has("pull")}.Append(nil)...)
	case "transparent":
		return m(ts50136.MsgTransparent, []byte(st.word(2))...)
	case "event":
		event := ts50136.Event{Payloads: []ts50136.Payload{{Protocol: ts50136.SIA, Data: []byte("#1234|N" + st.word(2))}}}
		if at, ok := st.options["at"]; ok {
			event.Occurred = epochOfTests.Add(must(time.ParseDuration(at)))
		}
		return m(ts50136.MsgEvent, append(event.Append(nil), must(hex.DecodeString(st.options["field"]))...)...)
	}
	raw := must(hex.DecodeString(st.word(1)))
	return m(ts50136.MessageID(raw[0]), raw[1:]...)
}

func (s *scene) send(st step) string {
	s.last = s.make(st, s.message(st))
	return s.transmit(st, s.last)
}

func (s *scene) answer(st step) string {
	p := s.puppet
	if !p.commandSeen {
		s.t.Fatalf("%s: nothing to answer", s.place)
	}
	data := append(must(hex.DecodeString(cmp.Or(st.options["result"], "00"))), st.options["data"]...)
	if p.command.ID == ts50136.MsgKey {
		data = append(data, 1)
	}
	return s.transmit(st, s.make(st, ts50136.Message{ID: p.command.ID.Response(), Data: data}))
}

// make seals the puppet's next frame. One that is made wrong uses up no TX.
func (s *scene) make(st step, m ts50136.Message) []byte {
	p := s.puppet
	f, sender := p.frame(m), p.ownID
	f.TX += uint16(must(strconv.Atoi(cmp.Or(st.options["tx"], "0"))))
	f.RX += uint16(must(strconv.Atoi(cmp.Or(st.options["rx"], "0"))))
	f.Version = uint8(must(strconv.Atoi(cmp.Or(st.options["version"], "1"))))
	if st.has("wrong-id") {
		sender[5] ^= 1
	}
	if st.has("wrong-handle") {
		f.Handle++
	}
	datagram := p.seal(f, sender)
	if size, ok := st.options["size"]; ok {
		datagram = append(datagram, make([]byte, 5000)...)[:must(strconv.Atoi(size))]
	}
	if p.tx = f.TX; st.has("aside") {
		p.tx = f.TX - 1 - uint16(must(strconv.Atoi(cmp.Or(st.options["tx"], "0"))))
	}
	for _, name := range []string{st.options["as"], s.taping} {
		s.recorded[name] = append(s.recorded[name], datagram)
	}
	return datagram
}

func (s *scene) transmit(st step, datagrams ...[]byte) string {
	if st.has("undelivered") {
		return ""
	}
	for _, datagram := range datagrams {
		s.deliver(s.nodes[s.node], datagram, netip.MustParseAddrPort(cmp.Or(st.options["from"], premises.String())))
	}
	return s.listen(st)
}

// listen describes what the receiver has sent, and shows it to the puppet.
func (s *scene) listen(st step) string {
	var heard []string
	for _, packet := range s.takeSent() {
		f, hash, ok := s.puppet.open(packet.Data)
		words := "unreadable"
		switch {
		case bytes.Equal(packet.Data, s.reply):
			words = "the same"
		case ok:
			words = describe(f, hash)
		}
		if packet.Remote != premises {
			words += " to " + packet.Remote.String()
		}
		if ok && !st.has("lost") && !st.has("aside") {
			s.puppet.take(f, hash)
		}
		heard, s.reply = append(heard, words), packet.Data
	}
	return strings.Join(heard, ", ")
}

// checkLogForSecrets holds the receiver to its promise that no key or handle
// reaches the log.
func (s *scene) checkLogForSecrets() {
	for _, p := range s.puppets {
		forms := []string{fmt.Sprint(p.secret.Handle), fmt.Sprintf("%08x", p.secret.Handle), hex.EncodeToString(p.secret.Key)}
		if h := p.master.Handle; h != 0 {
			forms = append(forms, fmt.Sprint(h), fmt.Sprintf("%08x", h))
		}
		for _, key := range p.secretsReceived {
			forms = append(forms, hex.EncodeToString(key))
		}
		for _, form := range forms {
			if form != "" && strings.Contains(strings.ToLower(s.logged.String()), form) {
				s.t.Errorf("the log has %s:\n%s", form, &s.logged)
			}
		}
	}
}
