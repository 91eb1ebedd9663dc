package bacnettest

import (
	"testing"

	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
)

// A Sample is a BVLC-SC message, and what tshark must say of it.
type Sample = bridgetest.Sample

// Dissect has one run of tshark decode all the samples.
func Dissect(t *testing.T, samples []Sample) {
	t.Helper()
	bridgetest.Dissect(t, samples, "BACnet Secure Connect Virtual Link Control", "-P", "bscvlc")
}
