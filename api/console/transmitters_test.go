package console_test

import (
	"maps"
	"testing"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestSettingsTakeACustomCategoryAndChannels(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, withPages)
	created := apitest.Post[view.Transmitter](t, s.Admin, "/transmitters", view.NewTransmitter{SiteID: s.Site(t, "Depot").ID, Account: "1", Category: "SP4"})
	path := "/transmitters/" + created.ID.String()
	tab := logIn(t, s, "Supervisor", view.Administrator)
	edit := func(fields ...string) view.Transmitter {
		tab.Go(s.URL + path)
		tab.Click("[data-open=settings]")
		tab.Click("#channels summary")
		for i := 0; i < len(fields); i += 2 {
			tab.Fill("#settings [name='"+fields[i]+"']", fields[i+1])
		}
		tab.Click("#settings .primary")
		tab.Gone("#settings")
		return apitest.Get[view.Transmitter](t, s.Admin, path)
	}

	times, channels := created.Times, alarm.ChannelMap{5: alarm.Fire, 24: ""}
	times.Primary, times.Standby, times.SteppedUp = 45.5, 2764800, 60
	set := edit("category", "custom", "times.primary_seconds", "45.5", "times.standby_seconds", "2764800", "times.stepped_up_seconds", "60",
		"channels.5", `"fire"`, "channels.24", `""`)
	for _, got := range []view.Transmitter{set, edit("account", "2")} {
		if got.Category != "custom" || got.Times != times || len(got.Paths) != 2 || !maps.Equal(got.Channels, channels) {
			t.Errorf("got %+v", got)
		}
	}
	if got := edit("category", "SP4", "channels.5", "", "channels.24", ""); got.Times != created.Times || len(got.Channels) != 0 {
		t.Errorf("back to the usual: %+v", got)
	}
}
