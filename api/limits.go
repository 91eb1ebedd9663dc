package api

import (
	"crypto/sha256"
	"net/netip"
	"sync"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"golang.org/x/time/rate"
)

// The limits that docs/api.md states.
const (
	maxConnections = 4096
	maxHeaderBytes = 32 << 10
	maxBodyBytes   = 1 << 20
	headerTimeout  = 10 * time.Second
	requestTimeout = 30 * time.Second
	exportTimeout  = 10 * time.Minute
	idleTimeout    = 2 * time.Minute

	// Requests beyond this rate wait their turn, so a bulk job needs no retries.
	requestsPerSecond = 10_000
	// Each address may show unknown credentials, or try passwords, this often.
	guessesPerSecond, guessBurst = 10, 200
	loginsPerSecond, loginBurst  = 1, 30

	maxStreams, maxStreamsEach = 1024, 64
)

type limits struct {
	credentials     limiters[[sha256.Size]byte]
	guesses, logins limiters[netip.Prefix]
	streams         seats
	outageLog       rate.Sometimes
}

func newLimits() *limits {
	return &limits{
		credentials: limiters[[sha256.Size]byte]{rate: requestsPerSecond, burst: requestsPerSecond},
		guesses:     limiters[netip.Prefix]{rate: guessesPerSecond, burst: guessBurst},
		logins:      limiters[netip.Prefix]{rate: loginsPerSecond, burst: loginBurst},
		outageLog:   rate.Sometimes{Interval: 10 * time.Second},
	}
}

func errTooManyAttempts() error {
	return retryLater(huma.Error429TooManyRequests("too many attempts to log in from your address: wait a moment"))
}

// source is what one sender can be expected to control: an IPv4 address or an IPv6 /64.
func source(address string) netip.Prefix {
	addr, _ := netip.ParseAddr(address)
	prefix, _ := addr.Prefix(min(addr.BitLen(), 64))
	return prefix
}

// limiters holds a token bucket for each key, in bounded memory.
type limiters[K comparable] struct {
	rate  rate.Limit
	burst int

	mu      sync.Mutex
	buckets map[K]*rate.Limiter
}

func (l *limiters[K]) of(key K) *rate.Limiter {
	const most = 10_000
	l.mu.Lock()
	defer l.mu.Unlock()
	bucket := l.buckets[key]
	if bucket == nil {
		if l.buckets == nil || len(l.buckets) == most {
			l.buckets = map[K]*rate.Limiter{}
		}
		bucket = rate.NewLimiter(l.rate, l.burst)
		l.buckets[key] = bucket
	}
	return bucket
}

func (l *limiters[K]) has(key K) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.buckets[key] != nil
}

func (l *limiters[K]) forget(key K) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.buckets, key)
}

// seats counts the open streams, so that no one user can take them all.
type seats struct {
	mu    sync.Mutex
	total int
	each  map[string]int
}

func (s *seats) take(user string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.total == maxStreams || s.each[user] == maxStreamsEach {
		return false
	}
	if s.each == nil {
		s.each = map[string]int{}
	}
	s.total++
	s.each[user]++
	return true
}

func (s *seats) leave(user string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.total--
	s.each[user]--
}
