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
