package bench

import (
	"fmt"
	"io"
	"text/tabwriter"
)

// A Result is a run's figures, and its JSON. What was not measured is left out.
type Result struct {
	Machine string `json:"machine"`
	*Saturation
	// AckP99 and Restart are those of the fleet that was restarted, or else the last.
	AckP99 float64 `json:"ack_p99_ms,omitzero"`
	*Restart
	// Supervised is the largest fleet that had no false fault.
	Supervised int `json:"supervised"`
	// BytesPerTransmitter is that of the last fleet.
	BytesPerTransmitter float64       `json:"bytes_per_transmitter,omitzero"`
	Fleets              []Supervision `json:"fleets"`
}

// Saturation has the highest rates, a second, and their baselines.
type Saturation struct {
	PollCPURatio    float64 `json:"poll_cpu_ratio"`
	PollCPU         float64 `json:"poll_cpu_us"`
	EchoCPU         float64 `json:"echo_cpu_us"`
	PollRate        float64 `json:"poll_rate"`
	PollAllocations float64 `json:"allocations_per_poll"`
	EventRateRatio  float64 `json:"event_rate_ratio"`
	EventRate       float64 `json:"event_rate"`
	BareInsertRate  float64 `json:"bare_insert_rate"`
	DC09Rate        float64 `json:"dc09_event_rate"`
	DC09RateOn16    float64 `json:"dc09_event_rate_16_connections"`
}

// Restart has the seconds from killing the receiver.
type Restart struct {
	FirstAck float64 `json:"restart_first_ack_s"`
	All      float64 `json:"restart_all_s"`
}

// Supervision is the outcome of one Fleet.
type Supervision struct {
	Transmitters int     `json:"transmitters"`
	Category     string  `json:"category"`
	Seconds      float64 `json:"seconds"`
	EventRate    int     `json:"event_rate"`
	// ConnectSeconds is how long the fleet took to come into service.
	ConnectSeconds float64 `json:"connect_s"`
	// Events were all acknowledged, and each is stored once.
	Events      int `json:"events"`
	Junk        int `json:"junk_datagrams"`
	FalseFaults int `json:"false_faults"`
	// Repeated datagrams of the fleet's were lost or answered late, and the receiver
	// dropped Overloaded of them. Both are for the time of the events.
	Repeated   uint64 `json:"repeated_datagrams"`
	Overloaded uint64 `json:"overloaded_datagrams"`
	// FaultSeconds is the longest that the fault of a Silenced transmitter took.
	Silenced     int     `json:"silenced"`
	FaultSeconds float64 `json:"fault_s"`

	PollRate float64 `json:"poll_rate"`
	PollCPU  float64 `json:"poll_cpu_us"`

	EmptyBytes          float64 `json:"empty_bytes"`
	PeakBytes           float64 `json:"peak_bytes"`
	BytesPerTransmitter float64 `json:"bytes_per_transmitter"`

	AckP50      float64 `json:"ack_p50_ms"`
	AckP99      float64 `json:"ack_p99_ms"`
	AckMax      float64 `json:"ack_max_ms"`
	FloodAckP99 float64 `json:"flood_ack_p99_ms"`
	// The load's own lateness. That of events is part of the times above.
	LateP99      float64 `json:"event_late_p99_ms"`
	LateMax      float64 `json:"event_late_max_ms"`
	PollLateMean float64 `json:"poll_late_mean_ms"`

	*Restart
}

func (r *Result) add(s Supervision) {
	if r.Restart == nil {
		r.AckP99, r.Restart = s.AckP99, s.Restart
	}
	if s.FalseFaults == 0 {
		r.Supervised = max(r.Supervised, s.Transmitters)
	}
	r.BytesPerTransmitter, r.Fleets = s.BytesPerTransmitter, append(r.Fleets, s)
}

// Print writes the figures as tables.
func (r *Result) Print(to io.Writer) error {
	w := tabwriter.NewWriter(to, 0, 0, 3, ' ', 0)
	fmt.Fprintln(w, r.Machine)
	if s := r.Saturation; s != nil {
		fmt.Fprintf(w, "\nAt saturation\tTocsin\tBaseline\tRatio\n")
		fmt.Fprintf(w, "CPU per poll\t%.2f µs\t%.2f µs\t%.2f\n", s.PollCPU, s.EchoCPU, s.PollCPURatio)
		fmt.Fprintf(w, "Events stored a second\t%.0f\t%.0f\t%.2f\n", s.EventRate, s.BareInsertRate, s.EventRateRatio)
		fmt.Fprintf(w, "The same by encrypted DC-09\t%.0f\t\t\n", s.DC09Rate)
		fmt.Fprintf(w, "The same on 16 connections\t%.0f\t\t\n", s.DC09RateOn16)
		fmt.Fprintf(w, "Polls a second\t%.0f\t\t\n", s.PollRate)
		fmt.Fprintf(w, "Allocations per poll\t%.3f\t\t\n", s.PollAllocations)
	}
	if len(r.Fleets) > 0 {
		fmt.Fprintln(w)
		for _, row := range fleetRows {
			fmt.Fprint(w, row.title)
			for i := range r.Fleets {
				fmt.Fprint(w, "\t", row.cell(&r.Fleets[i]))
			}
			fmt.Fprintln(w)
		}
	}
	return w.Flush()
}

var fleetRows = []struct {
	title string
	cell  func(*Supervision) string
}{
	{"Transmitters", func(s *Supervision) string { return fmt.Sprintf("%d %s", s.Transmitters, s.Category) }},
	{"In service after", func(s *Supervision) string { return fmt.Sprintf("%.0f s", s.ConnectSeconds) }},
	{"Load", func(s *Supervision) string { return fmt.Sprintf("%d events/s for %.0f s", s.EventRate, s.Seconds) }},
	{"Events, each stored once", func(s *Supervision) string { return fmt.Sprint(s.Events) }},
	{"Junk datagrams", func(s *Supervision) string { return fmt.Sprint(s.Junk) }},
	{"Repeated, and dropped as too many", func(s *Supervision) string { return fmt.Sprintf("%d, %d", s.Repeated, s.Overloaded) }},
	{"False faults", func(s *Supervision) string { return fmt.Sprint(s.FalseFaults) }},
	{"Slowest real fault", func(s *Supervision) string { return fmt.Sprintf("%.1f s of %d", s.FaultSeconds, s.Silenced) }},
	{"CPU per poll", func(s *Supervision) string { return fmt.Sprintf("%.1f µs at %.0f/s", s.PollCPU, s.PollRate) }},
	{"Memory, empty and at most", func(s *Supervision) string {
		return fmt.Sprintf("%.0f, %.0f MiB", s.EmptyBytes/(1<<20), s.PeakBytes/(1<<20))
	}},
	{"Memory per transmitter", func(s *Supervision) string { return fmt.Sprintf("%.0f B", s.BytesPerTransmitter) }},
	{"Acknowledgement: median, 99 %, most", func(s *Supervision) string {
		return fmt.Sprintf("%.1f, %.1f, %.0f ms", s.AckP50, s.AckP99, s.AckMax)
	}},
	{"The same in the flood: 99 %", func(s *Supervision) string { return fmt.Sprintf("%.1f ms", s.FloodAckP99) }},
	{"Load's own lateness: 99 %, most", func(s *Supervision) string { return fmt.Sprintf("%.1f, %.0f ms", s.LateP99, s.LateMax) }},
	{"Restart: first event, all sessions", func(s *Supervision) string {
		if s.Restart == nil {
			return "-"
		}
		return fmt.Sprintf("%.1f, %.1f s", s.FirstAck, s.All)
	}},
}
