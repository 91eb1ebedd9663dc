package rtps

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/bridge/rtps/internal/node"
	"github.com/tocsin-arc/tocsin/internal/wire/rtps"
)

// A Subscriber takes what an RTPS output publishes.
type Subscriber struct {
	// Connect is the address of a manager. With Listen instead, the subscriber is one.
	Listen, Connect string
	// Allow and Prefix are as the output's settings.
	Allow    []string
	Prefix   string
	Reliable bool
	// It subscribes to the topics that have a handler. An issue is acknowledged once
	// its handler has returned nil, and an error ends the run without that.
	OnEvent func(Event) error
	OnState func(SiteState) error
	// Logger is told how the link stands.
	Logger *slog.Logger
}

// Run subscribes until ctx ends.
func (s Subscriber) Run(ctx context.Context) error {
	log := cmp.Or(s.Logger, slog.New(slog.DiscardHandler))
	events, state, err := topics(cmp.Or(s.Prefix, defaultPrefix))
	if err != nil {
		return err
	}
	l, err := newLink(s.Listen, s.Connect, s.Allow, rtps.LittleEndian, time.Duration(defaults.AnswerSeconds)*time.Second, log)
	if err != nil {
		return err
	}
	subscribe(l, rtps.Service{Topic: events, Reliable: s.Reliable}, decodeEvent, s.OnEvent)
	subscribe(l, rtps.Service{Topic: state, Reliable: s.Reliable}, decodeSiteState, s.OnState)

	var said string
	began := time.Now()
	return l.run(ctx, node.Roll{}, func(now time.Time) {
		publishers := l.node.Publishers(now)
		problem := l.node.Problem(now)
		if problem == nil && len(publishers) == 0 {
			problem = errors.New("nobody publishes the topics")
		}
		switch {
		case problem == nil && said != "up":
			said = "up"
			log.Info("subscribed", "publishers", slices.Compact(publishers))
		case problem != nil && said != problem.Error() && now.Sub(began) > time.Second:
			said = problem.Error()
			log.Warn("waiting", "cause", problem)
		}
	})
}

func subscribe[T any](l *link, service rtps.Service, decode func(rtps.Order, []byte) (T, error), handle func(T) error) {
	if handle == nil {
		return
	}
	l.node.Subscribe(service, func(order rtps.Order, data []byte) {
		if l.failure != nil {
			return
		}
		value, err := decode(order, data)
		if err != nil {
			l.failure = fmt.Errorf("an issue of %s is no %s: %w", service.Name, service.Type, err)
			return
		}
		l.failure = handle(value)
	})
}
