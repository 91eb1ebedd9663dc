package bench

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"testing"
	"time"
)

func TestPercentileIsByNearestRank(t *testing.T) {
	var times []time.Duration
	for ms := 200; ms > 0; ms-- {
		times = append(times, time.Duration(ms)*time.Millisecond)
	}
	for p, want := range map[int]float64{50: 100, 99: 198, 100: 200} {
		if got := percentile(times, p); got != want {
			t.Errorf("percentile %d is %v, want %v", p, got, want)
		}
	}
	if got := percentile(times[:1], 99); got != 1 {
		t.Errorf("of one time: %v", got)
	}
}

func TestAFleetWithAFalseFaultIsNotSupervised(t *testing.T) {
	var r Result
	r.add(Supervision{Transmitters: 10, AckP99: 1})
	r.add(Supervision{Transmitters: 100, AckP99: 2, Restart: &Restart{All: 5}})
	r.add(Supervision{Transmitters: 1000, AckP99: 3, FalseFaults: 1})
	if r.Supervised != 100 || r.AckP99 != 2 || r.All != 5 {
		t.Errorf("got %+v", r)
	}
}

func TestPlotIsToScale(t *testing.T) {
	r := Result{Fleets: []Supervision{{Transmitters: 10, PollCPU: 40}, {Transmitters: 100, PollCPU: 10}}}
	var drawn bytes.Buffer
	var svg struct {
		Rects []struct {
			Height string `xml:"height,attr"`
		} `xml:"rect"`
	}
	if err := errors.Join(r.Plot(&drawn), xml.Unmarshal(drawn.Bytes(), &svg)); err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprint(svg.Rects[1:]); got != "[{140} {35} {0} {0} {0} {0}]" {
		t.Errorf("the bars are %s high", got)
	}
}
