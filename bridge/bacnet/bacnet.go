// Package bacnet shows sites to a building management system as one BACnet
// life-safety device, over BACnet Secure Connect or over MQTT.
package bacnet

import "github.com/tocsin-arc/tocsin/bridge"

// SC returns the type "bacnet-sc". Its devices give version as their firmware's.
func SC(version string) bridge.Type {
	return bridge.Type{
		Name:    "bacnet-sc",
		Title:   "BACnet/SC",
		Summary: "A BACnet life-safety device on Secure Connect: listen to be the hub, or connect to one.",
		Listen:  "127.0.0.1:4443", Connect: "wss://hub.example.com:4443",
		Settings: bridge.SettingsOf(scDefaults()),
		New:      func(c bridge.Config, host bridge.Host) (bridge.Output, error) { return newSC(c, host, version) },
	}
}

// MQTT returns the type "bacnet-mqtt". Its devices give version as their firmware's.
func MQTT(version string) bridge.Type {
	return bridge.Type{
		Name:     "bacnet-mqtt",
		Title:    "BACnet/MQTT",
		Summary:  "A BACnet life-safety device on an MQTT broker, as BACpypes proposed.",
		Connect:  "mqtts://broker.example.com:8883",
		Settings: bridge.SettingsOf(mqttDefaults()),
		New:      func(c bridge.Config, host bridge.Host) (bridge.Output, error) { return newMQTT(c, host, version) },
	}
}
