package api

import (
	"cmp"
	"context"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/commissioning"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store"
)

const secretLifetime = 7 * 24 * time.Hour

func (s *Server) transmitterRoutes() {
	route(s, everyone, "GET /transmitters", "list-transmitters", "List and search transmitters", s.listTransmitters)
	route(s, installers, "POST /transmitters", "create-transmitter", "Register a transmitter", s.createTransmitter, created)
	route(s, everyone, "GET /transmitters/{id}", "get-transmitter", "Get a transmitter and the state of its paths",
		func(ctx context.Context, in *byID) (*reply[view.Transmitter], error) {
			t, err := s.store.Transmitter(ctx, in.ID)
			return answer(s.live(t), err)
		})
	route(s, installers, "PATCH /transmitters/{id}", "change-transmitter", "Change a transmitter's account, category or settings",
		func(ctx context.Context, in *byIDWith[view.TransmitterChange]) (*reply[view.Transmitter], error) {
			t, err := s.store.ChangeTransmitter(ctx, in.ID, in.Body)
			return s.inEffect(ctx, t, err)
		})
	route(s, installers, "DELETE /transmitters/{id}", "decommission-transmitter", "Take a transmitter out of service for good, keeping its history",
		func(ctx context.Context, in *byID) (*none, error) {
			if err := s.store.Decommission(ctx, in.ID); err != nil {
				return nil, err
			}
			s.sync(ctx)
			return nil, nil
		})
	route(s, installers, "POST /transmitters/{id}/replace", "replace-hardware", "Revoke a transmitter's keys, so that new hardware can take its place",
		func(ctx context.Context, in *byID) (*reply[view.Transmitter], error) {
			t, err := s.store.ReplaceHardware(ctx, in.ID)
			return s.inEffect(ctx, t, err)
		})
	route(s, installers, "POST /transmitters/{id}/secrets", "issue-secret", "Issue a path's one-time secret, shown once", s.issueSecret, created)
	route(s, everyone, "GET /categories", "list-categories", "List the standard categories", listCategories)
	route(s, everyone, "GET /fleet", "get-fleet", "Count the transmitters by the state of their paths",
		func(ctx context.Context, _ *none) (*reply[view.Fleet], error) {
			return answer(s.store.Fleet(ctx, callerOf(ctx).Sites))
		})
}

// live adds what only the receiver knows, since polls are not stored.
func (s *Server) live(t view.Transmitter) view.Transmitter {
	for i := range t.Paths {
		p := &t.Paths[i]
		status, ok := s.config.Receiver.Status(int64(p.ID))
		if ok && status.Heard.After(p.Heard) {
			p.Heard = status.Heard.UTC()
		}
		if ok && status.From.IsValid() {
			p.Address = status.From.String()
		}
	}
	return t
}

// inEffect answers with a changed transmitter once the receiver knows of the change.
func (s *Server) inEffect(ctx context.Context, t view.Transmitter, err error) (*reply[view.Transmitter], error) {
	if err != nil {
		return nil, err
	}
	s.sync(ctx)
	return answer(s.live(t), nil)
}

func (s *Server) listTransmitters(ctx context.Context, in *view.TransmitterQuery) (*reply[view.Page[view.Transmitter]], error) {
	page, err := s.store.Transmitters(ctx, callerOf(ctx).Sites, *in)
	for i, t := range page.Items {
		page.Items[i] = s.live(t)
	}
	return answer(page, err)
}

func (s *Server) createTransmitter(ctx context.Context, in *with[view.NewTransmitter]) (*reply[view.Transmitter], error) {
	if !callerOf(ctx).Sees(int64(in.Body.SiteID)) {
		return nil, store.ErrNoSuchSite
	}
	t, err := s.store.CreateTransmitter(ctx, in.Body)
	if t.Protocol == alarm.DC09 {
		return s.inEffect(ctx, t, err)
	}
	// Any other can do nothing until it has a secret.
	return answer(t, err)
}

func (s *Server) issueSecret(ctx context.Context, in *byIDWith[view.NewSecret]) (*reply[view.Secret], error) {
	secret, err := s.store.IssueSecret(ctx, in.ID, in.Body.Path, cmp.Or(in.Body.Valid.Duration(), secretLifetime))
	if err != nil {
		return nil, err
	}
	s.sync(ctx)
	handle, key := commissioning.Secret{Handle: secret.Handle, Key: secret.Key}.Format()
	shown := view.Secret{Path: in.Body.Path, Handle: handle, Key: key, Expires: secret.Expires}
	if in.Body.QR {
		shown.QR, err = qrRows(handle + " " + key)
	}
	return answer(shown, err)
}

func listCategories(context.Context, *none) (*reply[view.Page[view.Category]], error) {
	var list []view.Category
	for _, c := range alarm.Categories() {
		list = append(list, view.Category{Name: c.Name, Times: view.TimesOf(c)})
	}
	return answer(view.All(list), nil)
}
