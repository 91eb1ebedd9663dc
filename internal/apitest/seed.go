package apitest

import (
	"cmp"
	_ "embed"
	"io"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

//go:embed seed.sql
var seed string

// A Size is how much Seed stored. Sites, transmitters and events have the ids
// from 1 up, and there are as many sites as transmitters.
type Size struct{ Transmitters, Events int }

// Seed fills a new server's database with a fleet and three years of its
// history. TOCSIN_BENCH_TRANSMITTERS and TOCSIN_BENCH_EVENTS set the size.
func (s *Server) Seed(t testing.TB) Size {
	t.Helper()
	number := func(variable, otherwise string) int {
		n, err := strconv.Atoi(cmp.Or(os.Getenv(variable), otherwise))
		if err != nil || n < 1000 {
			t.Fatalf("%s must be a number of 1000 or more", variable)
		}
		return n
	}
	size := Size{number("TOCSIN_BENCH_TRANSMITTERS", "1000"), number("TOCSIN_BENCH_EVENTS", "100000")}
	script := strings.NewReplacer(":transmitters", strconv.Itoa(size.Transmitters), ":events", strconv.Itoa(size.Events)).Replace(seed)
	conn := s.Conn(t)
	for _, sql := range []string{script, "VACUUM ANALYZE"} {
		_, err := conn.Exec(t.Context(), sql)
		check(t, err)
	}
	return size
}

// Measure is the body of a benchmark of one page or list: it gets each URL that
// next returns as the administrator, and reports the 95th percentile.
func (s *Server) Measure(b *testing.B, next func() string) {
	var times []time.Duration
	for b.Loop() {
		req, err := http.NewRequestWithContext(b.Context(), http.MethodGet, s.URL+next(), nil)
		check(b, err)
		req.Header.Set("Authorization", "Bearer "+s.Token)
		start := time.Now()
		resp, err := http.DefaultClient.Do(req)
		check(b, err)
		body, err := io.ReadAll(resp.Body)
		times = append(times, time.Since(start))
		check(b, cmp.Or(err, resp.Body.Close()))
		if resp.StatusCode != http.StatusOK {
			b.Fatalf("%s: %s: %.300s", req.URL, resp.Status, body)
		}
	}
	slices.Sort(times)
	b.ReportMetric(times[(len(times)*95+99)/100-1].Seconds()*1000, "p95-ms")
}
