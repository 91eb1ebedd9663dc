package bridge

import (
	"context"
	"errors"
	"time"
)

// testLimit is shorter than the API waits for the result.
const testLimit = 15 * time.Second

func (w *worker) answerTests(ctx context.Context) {
	for {
		select {
		case <-w.testDue:
		case <-ctx.Done():
			return
		}
		asked := w.testsAsked.Load()
		var problem string
		if err := w.test(ctx); err != nil {
			problem = err.Error()
		}
		_, _ = persist(ctx, w, func() (struct{}, error) {
			return struct{}{}, w.session.Store.FinishOutputTest(ctx, w.id, asked, problem)
		})
	}
}

func (w *worker) test(ctx context.Context) error {
	tester, ok := w.output.(Tester)
	if !ok {
		if known, problem := w.vitals.read(); known {
			return problem
		}
		return errors.New("the output is still starting")
	}
	ctx, cancel := context.WithTimeout(ctx, testLimit)
	defer cancel()
	err := contain(w.log, func() error { return tester.Test(ctx) })
	if err == nil {
		// Whoever mended the other system need not wait out the back-off.
		w.vitals.linked.raise()
	}
	return err
}
