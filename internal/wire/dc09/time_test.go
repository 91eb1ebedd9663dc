package dc09

import (
	"regexp"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestParseTimeFollowsItsPattern(t *testing.T) {
	pattern := regexp.MustCompile(`^_?(\d\d?):(\d\d?):(\d\d?)[, ] ?(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)`)
	rapid.Check(t, func(t *rapid.T) {
		s := []byte(rapid.StringMatching(pattern.String()[1:]+`[0-9x]?`).Draw(t, "timestamp"))
		switch at := rapid.IntRange(0, len(s)-1).Draw(t, "at"); rapid.IntRange(0, 2).Draw(t, "damage") {
		case 1:
			s = s[:at]
		case 2:
			s[at] = rapid.SampledFrom([]byte("_7:, -x")).Draw(t, "byte")
		}
		var want time.Time
		var wantSize int
		if m := pattern.FindStringSubmatch(string(s)); m != nil {
			var n [7]int
			for i := range n[1:] {
				n[i+1], _ = strconv.Atoi(m[i+1])
			}
			if len(m[6]) == 2 {
				n[6] += 2000
			}
			want, wantSize = time.Date(max(n[6], 1900), time.Month(n[4]), n[5], n[1], n[2], n[3], 0, time.UTC), len(m[0])
		}
		if got, size := ParseTime(s); !got.Equal(want) || size != wantSize {
			t.Fatalf("%q: got %v and %d, want %v and %d", s, got, size, want, wantSize)
		}
	})
}
