// Package enrol sets up simulated transmitters through the API, as an installer would.
package enrol

import (
	"context"
	"fmt"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/spt"
)

// Register creates a site with one transmitter.
func Register(ctx context.Context, api *client.Client, site view.NewSite, t view.NewTransmitter) (view.Transmitter, error) {
	created, err := client.Post[view.Site](ctx, api, "/sites", site)
	if err != nil {
		return view.Transmitter{}, fmt.Errorf("create the site %s: %w", site.Name, err)
	}
	t.SiteID = created.ID
	registered, err := client.Post[view.Transmitter](ctx, api, "/transmitters", t)
	if err != nil {
		return view.Transmitter{}, fmt.Errorf("register account %s: %w", t.Account, err)
	}
	return registered, nil
}

// Config issues a secret for each of a transmitter's paths, and returns the
// settings with which it commissions itself at the receivers.
func Config(ctx context.Context, api *client.Client, t view.Transmitter, receivers ...string) (spt.Config, error) {
	times := t.Times
	config := spt.Config{Category: alarm.Category{
		Name: t.Category, Primary: times.Primary.Duration(), Standby: times.Standby.Duration(), SteppedUp: times.SteppedUp.Duration(),
		Mean: times.Mean.Duration(), P95: times.P95.Duration(), Max: times.Max.Duration(),
	}}
	for _, path := range config.Category.Paths() {
		secret, err := client.Post[view.Secret](ctx, api, "/transmitters/"+t.ID.String()+"/secrets", view.NewSecret{Path: path})
		if err != nil {
			return config, fmt.Errorf("issue a secret for account %s: %w", t.Account, err)
		}
		config.Paths = append(config.Paths, spt.Path{Receivers: receivers, Secret: spt.Secret{Handle: secret.Handle, Key: secret.Key}})
	}
	return config, nil
}
