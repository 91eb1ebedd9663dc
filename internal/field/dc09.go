package field

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/spt/dc09"
)

// A DC09Report is what a simulated DC-09 panel is to send. With neither a Signal's
// name nor a Payload it is a link test.
type DC09Report struct {
	Format  alarm.Format
	Signal  Signal
	Payload string
	Link    string
	// Position is a latitude and a longitude in degrees, with a comma between.
	Position string
}

func (r DC09Report) payload() (string, error) {
	switch {
	case r.Format != alarm.SIA && r.Format != alarm.ContactID:
		return "", fmt.Errorf("DC-09 carries sia and contact-id, not %q", r.Format)
	case r.Signal.Name != "" && r.Payload != "":
		return "", errors.New("name a signal, such as fire, or give --payload, but not both")
	case r.Signal.Name == "":
		return r.Payload, nil
	}
	c, err := r.Signal.codes(r.Format)
	if r.Format == alarm.SIA {
		return "N" + pick(r.Signal.Restore, c.restore, c.onset) + strconv.Itoa(r.Signal.Zone), err
	}
	return fmt.Sprintf("%c%s 01 %03d", r.Signal.qualifier(), c.contactID, r.Signal.Zone), err
}

func (r DC09Report) extended() (blocks []string, err error) {
	if r.Signal.Text != "" {
		blocks = append(blocks, "I"+r.Signal.Text)
	}
	if r.Link != "" {
		blocks = append(blocks, "V"+r.Link)
	}
	if r.Position == "" {
		return blocks, nil
	}
	north, east, _ := strings.Cut(r.Position, ",")
	latitude, northErr := strconv.ParseFloat(strings.TrimSpace(north), 64)
	longitude, eastErr := strconv.ParseFloat(strings.TrimSpace(east), 64)
	if onEarth := math.Abs(latitude) <= 90 && math.Abs(longitude) <= 180; northErr != nil || eastErr != nil || !onEarth {
		return nil, fmt.Errorf("the position %q is not a latitude and a longitude, such as 51.4779,-0.0015", r.Position)
	}
	return append(blocks, fmt.Sprintf("X%.6f", longitude), fmt.Sprintf("Y%.6f", latitude)), nil
}

// ReportByDC09 sends the report and waits for its ACK. If every is set, it then
// sends a link test that often until ctx ends.
func ReportByDC09(ctx context.Context, out io.Writer, config dc09.Config, r DC09Report, every time.Duration) error {
	payload, err := r.payload()
	if err != nil {
		return err
	}
	extended, err := r.extended()
	switch {
	case err != nil:
		return err
	case payload == "" && (len(extended) > 0 || r.Signal.Restore):
		return errors.New("name the signal, such as fire, that the other flags describe")
	case every != 0 && every < time.Second:
		return errors.New("link tests are at least 1s apart")
	}
	panel, err := dc09.New(config)
	if err != nil {
		return err
	}
	defer panel.Close()

	exchange := func(what string, send func(context.Context) error) error {
		start := time.Now()
		if err := send(ctx); err != nil {
			return fmt.Errorf("%s: %w", what, err)
		}
		fmt.Fprintf(out, "%s acknowledged in %v\n", what, time.Since(start).Round(100*time.Microsecond))
		return nil
	}
	if payload == "" {
		err = exchange("link test", panel.Poll)
	} else {
		err = exchange(strconv.Quote(payload), func(ctx context.Context) error { return panel.Send(ctx, r.Format, payload, extended...) })
	}
	if err != nil || every == 0 {
		return err
	}
	for tick := time.Tick(every); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
			if err := exchange("link test", panel.Poll); err != nil && ctx.Err() == nil {
				fmt.Fprintln(out, err)
			}
		}
	}
}
