package demo

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// tell prints the events that follow the given one until ctx ends. They come from
// the API, so each has been through the whole receiver.
func (d Demo) tell(ctx context.Context, after view.ID) {
	for sleep(ctx, 250*time.Millisecond) {
		// While the database is away, the receiver's log says so.
		page, _ := client.Get[view.Page[view.Event]](ctx, d.API, "/events?after="+after.String())
		for _, e := range page.Items {
			fmt.Fprintln(d.Out, line(e))
			after = e.ID
		}
	}
}

func line(e view.Event) string {
	what, words := string(e.Condition), e.Description
	switch {
	case e.Restore && e.Condition.Alarming():
		what = "restore"
	case e.Condition.Alarming():
		what = strings.ToUpper(strings.ReplaceAll(what, "_", " "))
	default:
		what = ""
	}
	if e.ZoneName != "" {
		words += ": " + e.ZoneName
	}
	if e.Kind == alarm.Signal && e.Path == alarm.Alternative {
		words += " (by the alternative path)"
	}
	text := fmt.Sprintf("%s  %-14s  %-29s  %s", e.Received.Local().Format(time.TimeOnly), what, cmp.Or(e.SiteName, "The centre"), words)
	// Visitors can add sites of their own, and a terminal obeys control characters.
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}
