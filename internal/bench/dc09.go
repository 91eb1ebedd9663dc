package bench

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/spt/dc09"
)

// fewConnections is the number on which other receivers have been measured.
const fewConnections = 16

// saturateDC09 sends encrypted events over TCP. A panel waits for each answer,
// so on few connections the rate is set by the time that a commit takes.
func (b *Bench) saturateDC09(ctx context.Context, plan Plan, m *Saturation) error {
	const key = "0123456789ABCDEF"
	b.progress.stage("encrypted DC-09 events on %d connections, and on %d", plan.Sessions, fewConnections)
	s, err := b.newStand(ctx)
	if err != nil {
		return err
	}
	defer b.remove(ctx, s)
	s.args = append(s.args, "--dc09", s.dc09.String())
	if err := s.start(ctx); err != nil {
		return err
	}
	file := []string{"site,account,category,protocol,key_text"}
	panels := make([]*dc09.Panel, plan.Sessions)
	for i := range panels {
		account := fmt.Sprintf("%05d", i)
		file = append(file, fmt.Sprintf("Site %d,%s,SP4,dc09,%s", i, account, key))
		if panels[i], err = dc09.New(dc09.Config{Receiver: s.dc09.String(), Account: account, Key: []byte(key)}); err != nil {
			return err
		}
		defer panels[i].Close()
	}
	api := client.New("http://"+s.http.String(), s.token)
	if err := api.Do(ctx, "POST", "/transmitters/import", strings.NewReader(strings.Join(file, "\n"))); err != nil {
		return err
	}
	var connecting errgroup.Group
	connecting.SetLimit(100)
	for _, panel := range panels {
		connecting.Go(func() error { return panel.Poll(ctx) })
	}
	if err := connecting.Wait(); err != nil {
		return err
	}
	if err := s.settle(ctx); err != nil {
		return err
	}

	var acknowledged atomic.Int64
	rate := func(panels []*dc09.Panel) (float64, error) {
		var sending errgroup.Group
		began, before := time.Now(), acknowledged.Load()
		for _, panel := range panels {
			sending.Go(func() error {
				for n := 0; time.Since(began) < plan.Saturation; n++ {
					if err := panel.Send(ctx, alarm.SIA, []string{"NBA007", "NBR007"}[n%2]); err != nil {
						return err
					}
					acknowledged.Add(1)
				}
				return nil
			})
		}
		err := sending.Wait()
		return float64(acknowledged.Load()-before) / time.Since(began).Seconds(), err
	}
	if m.DC09Rate, err = rate(panels); err != nil {
		return err
	}
	if m.DC09RateOn16, err = rate(panels[:fewConnections]); err != nil {
		return err
	}
	return s.expectStored(ctx, int(acknowledged.Load()))
}
