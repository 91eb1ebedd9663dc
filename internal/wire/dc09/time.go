package dc09

import (
	"bytes"
	"strings"
	"time"
)

// timeLayout is that of a timestamp, which is in UTC.
const timeLayout = "15:04:05,01-02-2006"

// ParseTime reads the timestamp at the start of s and returns its size, or zero.
// A clock that was never set may give a day that does not exist, which rolls over.
func ParseTime(s []byte) (t time.Time, size int) {
	rest := bytes.TrimPrefix(s, []byte{'_'})
	var n [5]int
	for i, separators := range [...]string{":", ":", ", ", "-/.", "-/."} {
		var digits int
		n[i], digits = leadingNumber(rest, 2)
		if digits == 0 || digits == len(rest) || strings.IndexByte(separators, rest[digits]) < 0 {
			return time.Time{}, 0
		}
		if rest = rest[digits+1:]; i == 2 {
			rest = bytes.TrimPrefix(rest, []byte{' '})
		}
	}
	year, digits := leadingNumber(rest, 4)
	if digits < 4 {
		if year, digits = leadingNumber(rest, 2); digits < 2 {
			return time.Time{}, 0
		}
		year += 2000
	}
	return time.Date(max(year, 1900), time.Month(n[3]), n[4], n[0], n[1], n[2], 0, time.UTC), len(s) - len(rest) + digits
}

func leadingNumber(s []byte, longest int) (n, digits int) {
	for ; digits < min(len(s), longest) && '0' <= s[digits] && s[digits] <= '9'; digits++ {
		n = 10*n + int(s[digits]-'0')
	}
	return n, digits
}
