package installer

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// register finds or creates the site, and then the transmitter, so that the same
// command a second time resumes.
func (w *Wizard) register(ctx context.Context) (err error) {
	if w.New.SiteID == 0 {
		if err := w.ask(ctx, &w.Site, "Site's name", "--site"); err != nil {
			return err
		}
		if w.New.SiteID, err = w.findSite(ctx); err != nil {
			return err
		}
	}
	if err := w.ask(ctx, &w.New.Account, "Account", "--account"); err != nil {
		return err
	}
	if w.New.SiteID != 0 {
		query := url.Values{"site_id": {w.New.SiteID.String()}, "account": {w.New.Account}}
		known, err := client.Get[view.Page[view.Transmitter]](ctx, w.API, "/transmitters?"+query.Encode())
		if err != nil {
			return err
		}
		if len(known.Items) > 0 {
			return w.adopt(known.Items)
		}
	}
	if w.Replace {
		return fmt.Errorf("there is no account %s at that site whose hardware could be replaced", w.New.Account)
	}
	if err := w.ask(ctx, &w.New.Category, "Category (SP1 to SP6, or DP1 to DP4 for two paths)", "--category"); err != nil {
		return err
	}
	// A slip here should leave no empty site behind.
	if _, err := alarm.ParseCategory(w.New.Category); err != nil {
		return err
	}
	if w.New.SiteID == 0 {
		site, err := client.Post[view.Site](ctx, w.API, "/sites", view.NewSite{Name: w.Site})
		if err != nil {
			return err
		}
		w.New.SiteID = site.ID
		w.printf("Created site %s, %s.", site.ID, site.Name)
	}
	created, err := client.Post[view.Transmitter](ctx, w.API, "/transmitters", w.New)
	w.Transmitter = created.ID
	return err
}

func (w *Wizard) adopt(known []view.Transmitter) error {
	t := known[0]
	switch {
	case len(known) > 1:
		return fmt.Errorf("transmitters %s and %s both have that account: choose one with --transmitter", t.ID, known[1].ID)
	case w.New.Category != "" && !strings.EqualFold(w.New.Category, t.Category):
		return fmt.Errorf("account %s is registered there already, as %s: leave out --category to go on with it", t.Account, t.Category)
	}
	w.Transmitter = t.ID
	return nil
}

// findSite returns 0 if no site has the name.
func (w *Wizard) findSite(ctx context.Context) (view.ID, error) {
	var named []view.Site
	for query := (url.Values{"q": {w.Site}, "limit": {"1000"}}); ; {
		page, err := client.Get[view.Page[view.Site]](ctx, w.API, "/sites?"+query.Encode())
		if err != nil {
			return 0, err
		}
		named = append(named, slices.DeleteFunc(page.Items, func(s view.Site) bool { return !strings.EqualFold(s.Name, w.Site) })...)
		switch {
		case len(named) > 1:
			return 0, fmt.Errorf("sites %s and %s both have that name: choose one with --site-id", named[0].ID, named[1].ID)
		case page.Next != "":
			query.Set("after", string(page.Next))
		case len(named) == 0:
			return 0, nil
		default:
			return named[0].ID, nil
		}
	}
}

// ask fills in an answer that no flag gave.
func (w *Wizard) ask(ctx context.Context, answer *string, question, flag string) error {
	for *answer = strings.TrimSpace(*answer); *answer == ""; {
		fmt.Fprintf(w.Out, "%s: ", question)
		select {
		case line, open := <-w.lines:
			if *answer = line; !open {
				fmt.Fprintln(w.Out)
				return fmt.Errorf("there is nobody to ask: give %s", flag)
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
