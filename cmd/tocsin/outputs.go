package main

import "github.com/tocsin-arc/tocsin/bridge"

// outputTypes are the outputs that the receiver offers, in the console's order.
func outputTypes() bridge.Catalog {
	return bridge.Catalog{}
}
