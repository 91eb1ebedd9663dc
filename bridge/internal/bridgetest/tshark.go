package bridgetest

import (
	"bytes"
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/peer"
)

// A Sample is a message, and what tshark must say of it, in that order.
type Sample struct {
	Message []byte
	Want    []string
}

var (
	frameStart = regexp.MustCompile(`(?m)^Frame \d+:`)
	complaint  = regexp.MustCompile(`(?i)malformed|expert info \((error|warning)`)
)

// Dissect has one run of tshark decode all the samples. Title is tshark's name
// for their protocol, and framing the flags with which text2pcap wraps them.
func Dissect(t *testing.T, samples []Sample, title string, framing ...string) {
	t.Helper()
	var dump bytes.Buffer
	for _, s := range samples {
		fmt.Fprintf(&dump, "0000 % x\n", s.Message)
	}
	run := func(input []byte, name string, args ...string) []byte {
		command := exec.CommandContext(t.Context(), peer.Find(t, name), args...)
		command.Stdin = bytes.NewReader(input)
		output, err := command.Output()
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		return output
	}
	capture := run(dump.Bytes(), "text2pcap", append(framing, "-q", "-", "-")...)
	frames := frameStart.Split(string(run(capture, "tshark", "-n", "-V", "-r", "-")), -1)[1:]
	if len(frames) != len(samples) {
		t.Fatalf("tshark shows %d frames of %d", len(frames), len(samples))
	}
	for i, frame := range frames {
		_, frame, _ = strings.Cut(frame, title)
		if frame == "" || complaint.MatchString(frame) {
			t.Errorf("tshark faults %x:\n%s", samples[i].Message, frames[i])
		}
		rest := strings.Join(strings.Fields(frame), " ")
		for _, want := range samples[i].Want {
			var found bool
			if _, rest, found = strings.Cut(rest, want); !found {
				t.Errorf("tshark does not show %q in its place in:%s", want, frame)
				break
			}
		}
	}
}
