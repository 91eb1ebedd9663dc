package bench

import (
	"fmt"
	"io"
	"strings"
)

var panels = []struct {
	title string
	value func(*Supervision) float64
}{
	{"CPU per poll, µs", func(s *Supervision) float64 { return s.PollCPU }},
	{"Memory per transmitter, bytes", func(s *Supervision) float64 { return s.BytesPerTransmitter }},
	{"Acknowledgement, 99 %, ms", func(s *Supervision) float64 { return s.AckP99 }},
}

// Plot draws each fleet's costs side by side, as SVG.
func (r *Result) Plot(to io.Writer) error {
	const panelWidth, margin, baseline, tallest, height = 290, 20, 200, 140, 250
	var svg strings.Builder
	text := func(x, y float64, s string) { fmt.Fprintf(&svg, "<text x=\"%.0f\" y=\"%.0f\">%s</text>\n", x, y, s) }
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="13" text-anchor="middle">
<rect width="100%%" height="100%%" fill="white"/>
`, len(panels)*panelWidth, height)
	for i, panel := range panels {
		left, most := float64(i*panelWidth), 1.0
		for j := range r.Fleets {
			most = max(most, panel.value(&r.Fleets[j]))
		}
		text(left+panelWidth/2, 24, panel.title)
		text(left+panelWidth/2, height-10, "transmitters")
		for j := range r.Fleets {
			fleet, room := &r.Fleets[j], float64(panelWidth-2*margin)/float64(len(r.Fleets))
			middle, bar := left+margin+room*(float64(j)+0.5), tallest*max(0, panel.value(fleet))/most
			fmt.Fprintf(&svg, "<rect x=\"%.0f\" y=\"%.0f\" width=\"%.0f\" height=\"%.0f\" fill=\"#2f6fb0\"/>\n", middle-room/3, baseline-bar, room*2/3, bar)
			text(middle, baseline-bar-6, fmt.Sprintf("%.0f", panel.value(fleet)))
			text(middle, baseline+18, fmt.Sprint(fleet.Transmitters))
		}
	}
	_, err := io.WriteString(to, svg.String()+"</svg>\n")
	return err
}
