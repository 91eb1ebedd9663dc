package store

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestALeaderThatCannotBeatStandsDownBeforeItIsAdopted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l leadership
		l.renew(1, true, time.Now())
		first, _ := l.current()
		for range 20 {
			time.Sleep(beatInterval)
			l.renew(1, true, time.Now())
		}
		same(t, "the term while beats go on", first.ctx.Err(), nil)

		time.Sleep(deadAfter - time.Millisecond)
		none, next := l.current()
		same(t, "the term after beats stop", none, nil)

		l.renew(1, true, time.Now().Add(-deadAfter))
		none, _ = l.current()
		same(t, "the term after a beat that took too long", none, nil)

		l.renew(1, true, time.Now())
		<-next
		l.end()
	})
}
