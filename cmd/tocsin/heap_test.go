package main

import (
	"testing"
	"time"
)

func TestABurstsMemoryIsGivenBackAfterIt(t *testing.T) {
	var keeper heapKeeper
	const mib, live = 1 << 20, 120
	for second, step := range []struct {
		used, free       uint64
		collect, release bool
	}{
		{130, 10, false, false},
		{141, 0, true, false},
		{300, 0, true, false},
		{125, 175, false, false},
		{141, 159, true, false},
		{125, 175, false, false},
		{125, 175, false, true},
		{125, 0, false, false},
	} {
		collect, release := keeper.due(time.Unix(int64(second), 0), live*mib, step.used*mib, step.free*mib)
		if collect != step.collect || release != step.release {
			t.Errorf("at %d s: collect %v, release %v", second, collect, release)
		}
	}
}

func TestABusyMachineDoesNotLengthenTheRest(t *testing.T) {
	var keeper heapKeeper
	quiet := keeper.rest(time.Second/4, 1<<30)
	if busy, grown := keeper.rest(time.Second, 1<<30), keeper.rest(time.Second, 2<<30); quiet != 3*time.Second || busy != quiet || grown != 2*quiet {
		t.Errorf("the rests are %v, %v when busy, and %v for twice the heap", quiet, busy, grown)
	}
}
