package api_test

import (
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/apitest"
)

func BenchmarkCreateTransmitters(b *testing.B) {
	s := apitest.New(b)
	s.Site(b, "Depot")
	var accounts atomic.Int64
	b.SetParallelism(4)
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			body := newTransmitter(object{"account": strconv.FormatInt(accounts.Add(1), 10)})
			if err := s.Admin.Do(b.Context(), "POST", "/transmitters", body); err != nil {
				b.Error(err)
				return
			}
		}
	})
}
