// Package demo brings a receiver to life with made-up sites, whose transmitters
// report to it over real UDP.
package demo

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/enrol"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/spt"
)

// userName is whom the link logs in. As the first user, it marks a database as a demo's.
const userName = "demo"

// A Demo plays on one receiver.
type Demo struct {
	// API calls the receiver as an administrator.
	API *client.Client
	// Receiver is its UDP address, and Console the URL of its pages.
	Receiver, Console string
	// Dir is for the certificates of BACnet/SC, and Program is how to run tocsin.
	Dir, Program string
	// Out is where the story is told.
	Out io.Writer
}

// Run plays until ctx ends. It takes up the sites of an earlier run.
func (d Demo) Run(ctx context.Context) error {
	user, err := d.user(ctx)
	if err != nil {
		return err
	}
	latest, err := client.Get[view.Page[view.Event]](ctx, d.API, "/events?order=newest&limit=1")
	if err != nil {
		return err
	}
	fleet := spt.NewFleet(1)
	defer fleet.Close()
	transmitters, err := d.commission(ctx, fleet)
	if err != nil {
		return err
	}
	link, err := client.Post[view.LoginLink](ctx, d.API, "/users/"+user.ID.String()+"/links", nil)
	if err != nil {
		return err
	}
	fmt.Fprintf(d.Out, "Commissioned %d transmitters, with %d paths, over UDP at %s.\n", len(transmitters), fleet.Stats().Paths, d.Receiver)
	fmt.Fprintf(d.Out, "\nThis link logs in to the console, once:\n\n    %s%s\n\n", d.Console, link.Path)
	d.serveOutputs(ctx)
	fmt.Fprint(d.Out, "Events follow as they are stored. Two paths have just been cut: their faults\narrive within 10 and 20 seconds. Ctrl-C ends the demo.\n\n")

	go play(ctx, transmitters)
	var after view.ID
	if len(latest.Items) > 0 {
		after = latest.Items[0].ID
	}
	d.tell(ctx, after)
	return nil
}

// Store is what Admit asks of a database.
type Store interface {
	Users(context.Context, view.Paging) (view.Page[view.User], error)
	Sites(ctx context.Context, scope []int64, query view.SiteQuery) (view.Page[view.Site], error)
}

// Admit refuses a database that is in real use. It comes before the demo's node
// joins, which could adopt that database's paths.
func Admit(ctx context.Context, s Store) error {
	first := view.Paging{Limit: 1}
	users, err := s.Users(ctx, first)
	if err != nil || len(users.Items) > 0 && users.Items[0].Name == userName {
		return err
	}
	sites, err := s.Sites(ctx, nil, view.SiteQuery{Paging: first})
	if len(users.Items) > 0 || len(sites.Items) > 0 {
		return errors.New("this database has sites or users of its own, and the demo would raise false alarms among them: give it an empty one, or leave out --data and --database-url")
	}
	return err
}

// user finds or makes the demo's user.
func (d Demo) user(ctx context.Context) (view.User, error) {
	users, err := client.Get[view.Page[view.User]](ctx, d.API, "/users")
	if err != nil {
		return view.User{}, err
	}
	if len(users.Items) > 0 {
		return users.Items[0], nil
	}
	return client.Post[view.User](ctx, d.API, "/users", view.NewUser{Name: userName, Role: view.Administrator})
}

// commission returns a connected transmitter for each of the town's premises.
func (d Demo) commission(ctx context.Context, fleet *spt.Fleet) ([]*spt.Client, error) {
	var transmitters []*spt.Client
	for _, p := range town {
		registered, err := d.register(ctx, &p)
		if err != nil {
			return nil, err
		}
		config, err := enrol.Config(ctx, d.API, registered, d.Receiver)
		if err != nil {
			return nil, err
		}
		// In every run it is the same hardware.
		serial := sha256.Sum256([]byte(p.name))
		config.DeviceID = [16]byte(serial[:])
		transmitter, err := fleet.Add(config)
		if err != nil {
			return nil, err
		}
		transmitters = append(transmitters, transmitter)
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for i, transmitter := range transmitters {
		if err := transmitter.WaitConnected(ctx); err != nil {
			return nil, fmt.Errorf("commission %s: %w", town[i].name, err)
		}
	}
	return transmitters, nil
}

func (d Demo) register(ctx context.Context, p *premises) (view.Transmitter, error) {
	known, err := client.Get[view.Page[view.Transmitter]](ctx, d.API, "/transmitters?account="+p.account)
	if err != nil {
		return view.Transmitter{}, err
	}
	if len(known.Items) > 0 {
		return known.Items[0], nil
	}
	return enrol.Register(ctx, d.API, p.site(), view.NewTransmitter{Account: p.account, Category: p.category, Times: p.times})
}
