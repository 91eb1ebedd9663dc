package main

import (
	"context"
	"encoding/json"
	"errors"
	"os"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge/rtps"
)

type rtpsCommand struct {
	Subscribe rtpsSubscribeCommand `cmd:"" help:"Print what an RTPS output publishes."`
}

func (*rtpsCommand) Help() string {
	return `It speaks RTPS 1.0, and not the RTPS 2.x of DDS.

Example:

	tocsin rtps subscribe --connect 127.0.0.1:7400`
}

type rtpsSubscribeCommand struct {
	Connect     string   `placeholder:"ADDR" xor:"manager" help:"Register with the manager there, such as an output that listens (default: 127.0.0.1:7400)."`
	Listen      string   `placeholder:"ADDR" xor:"manager" help:"Be the manager there, for an output that connects."`
	Topic       string   `placeholder:"NAME" enum:"events,state,both" default:"both" help:"events, state or both (default: ${default})."`
	TopicPrefix string   `placeholder:"TEXT" default:"tocsin" help:"The output's topic_prefix (default: ${default})."`
	BestEffort  bool     `help:"Ask for best effort, and not for reliable delivery."`
	Allow       []string `placeholder:"NETWORK" help:"An address or network where the publisher may be, if that is not the manager's host."`
	logFlags
}

func (*rtpsSubscribeCommand) Help() string {
	return `It prints each issue as a line of JSON until it is interrupted, and logs how the link stands.

It is a subscriber like any other: events that were waiting for one go to it, and to nobody later. To check a link without that, set the output's wait_for to reliable and use --best-effort.

Examples:

	tocsin rtps subscribe --connect 127.0.0.1:7400
	tocsin rtps subscribe --listen 127.0.0.1:7400 --topic state --best-effort`
}

func (c *rtpsSubscribeCommand) Run(ctx context.Context) error {
	s := rtps.Subscriber{Listen: c.Listen, Connect: c.Connect, Allow: c.Allow, Prefix: c.TopicPrefix, Reliable: !c.BestEffort, Logger: c.logger()}
	if s.Listen == "" && s.Connect == "" {
		s.Connect = rtps.Type.Listen
	}
	out := json.NewEncoder(os.Stdout)
	if c.Topic != "state" {
		s.OnEvent = func(e rtps.Event) error { return out.Encode(rtpsEventLine{"events", e}) }
	}
	if c.Topic != "events" {
		s.OnState = func(site rtps.SiteState) error {
			return out.Encode(rtpsStateLine{"state", site.SiteID, site.Name, site.Slot, site.Active.List(), site.Awaiting.List()})
		}
	}
	if err := s.Run(ctx); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}

type rtpsEventLine struct {
	Topic string `json:"topic"`
	rtps.Event
}

type rtpsStateLine struct {
	Topic    string            `json:"topic"`
	SiteID   int64             `json:"site_id,string"`
	SiteName string            `json:"site_name"`
	Slot     int               `json:"slot"`
	Active   []alarm.Condition `json:"active"`
	Awaiting []alarm.Condition `json:"awaiting"`
}
