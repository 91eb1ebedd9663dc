package dc09

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/synctest"
)

// vectors returns the frames, the reply to each, and the codes of all their events.
func vectors(t *testing.T) (frames, replies, codes []string) {
	var file struct {
		Frames []struct {
			Frame, Reply string
			Events       []string
		}
	}
	data, err := os.ReadFile("testdata/vectors.json")
	if err == nil {
		err = json.Unmarshal(data, &file)
	}
	if err != nil || len(file.Frames) == 0 {
		t.Fatalf("no vectors: %v", err)
	}
	for _, v := range file.Frames {
		frame, _ := hex.DecodeString(v.Frame)
		reply, _ := hex.DecodeString(v.Reply)
		frames, replies, codes = append(frames, string(frame)), append(replies, string(reply)), append(codes, v.Events...)
	}
	return frames, replies, codes
}

func TestVectorsOverSockets(t *testing.T) {
	frames, replies, codes := vectors(t)
	for _, network := range []string{"tcp", "udp"} {
		f := new(fake)
		s, _ := listen(t, f)
		l := dial(t, network, s)
		for i, frame := range frames {
			l.write(frame)
			l.expect(replies[i])
		}
		equal(t, "codes over "+network, fmt.Sprint(f.codes()), fmt.Sprint(codes))
		equal(t, "refusals", len(s.Refusals()), 0)
	}
}

func TestVectorsAByteAtATimeAndInOneRead(t *testing.T) {
	frames, replies, codes := vectors(t)
	stream := strings.Join(frames, "")
	for _, size := range []int{1, len(stream)} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t, Config{})
			l := b.connect()
			for at := 0; at < len(stream); at += size {
				l.write(stream[at : at+size])
			}
			l.expect(strings.Join(replies, ""))
			equal(t, "codes", fmt.Sprint(b.codes()), fmt.Sprint(codes))
			equal(t, "refusals", len(b.Refusals()), 0)
		})
	}
}
