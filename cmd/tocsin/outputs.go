package main

import (
	"context"

	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/bacnet"
	"github.com/tocsin-arc/tocsin/bridge/mail"
	"github.com/tocsin-arc/tocsin/bridge/modbus"
	"github.com/tocsin-arc/tocsin/bridge/openlcb"
	"github.com/tocsin-arc/tocsin/bridge/rtps"
	"github.com/tocsin-arc/tocsin/bridge/surgard"
	"github.com/tocsin-arc/tocsin/bridge/webhook"
)

// outputTypes are the outputs that the receiver offers, in the console's order.
func outputTypes() bridge.Catalog {
	return bridge.Catalog{
		bacnet.SC(version()),
		bacnet.MQTT(version()),
		surgard.Type,
		modbus.Server(version()),
		modbus.Client,
		openlcb.Type(version()),
		rtps.Type,
		webhook.Type,
		mail.Type,
	}
}

// runOutputs runs the outputs whenever this node leads.
func (n *node) runOutputs(ctx context.Context) {
	n.member.Lead(ctx, bridge.Runner{Store: n.store, Types: outputTypes(), Node: n.name, Logger: n.log}.Run)
}
