package tamper

import (
	"os"
	"strconv"
	"sync/atomic"
	"time"
)

// Stepping the machine's clock would upset everything else on it, and libfaketime
// cannot reach a Go program. So the runtime's pointer to the kernel's clock_gettime
// is turned to one that adds a step to the wall clock, and leaves the monotonic
// clock alone. The link needs -checklinkname=0.
var (
	stepSeconds int64
	kernelClock uintptr //nolint:unused // The assembly uses it.
)

func divertClock()

func steppedClock() //nolint:unused // The assembly uses it.

// The file named by TAMPER_CLOCK holds the step in seconds.
func init() {
	name := os.Getenv("TAMPER_CLOCK")
	follow := func() {
		text, _ := os.ReadFile(name)
		if step, err := strconv.ParseInt(string(text), 10, 64); err == nil {
			atomic.StoreInt64(&stepSeconds, step)
		}
	}
	follow()
	divertClock()
	go func() {
		for range time.Tick(100 * time.Millisecond) {
			follow()
		}
	}()
}
