package ts50136

import (
	"encoding/binary"
	"time"
)

const (
	// ntpToUnix is the seconds from 1900 to 1970.
	ntpToUnix = 2_208_988_800
	ntpEra    = 1 << 32
)

// AppendTime appends an NTP timestamp (text, 6.3.1.3), as in event fields and the
// set-time command (seen). Times from 1968 to 2104 read back exactly. The zero
// Time becomes NTP's "unknown", which is all zeros.
func AppendTime(dst []byte, t time.Time) []byte {
	var stamp uint64
	if !t.IsZero() {
		// Rounding up here and down in ParseTime keeps every nanosecond.
		fraction := (uint64(t.Nanosecond())<<32 + 1e9 - 1) / 1e9
		// The very instant of the wrap must not read as unknown.
		stamp = max(uint64(t.Unix()+ntpToUnix)<<32|fraction, 1)
	}
	return binary.BigEndian.AppendUint64(dst, stamp)
}

// ParseTime reads an NTP timestamp. Seconds with a clear top bit count from the
// wrap in February 2036 (RFC 4330, section 3).
func ParseTime(data []byte) (time.Time, error) {
	if len(data) != 8 {
		return time.Time{}, lengthError("a time", data, "8")
	}
	seconds, fraction := int64(binary.BigEndian.Uint32(data)), int64(binary.BigEndian.Uint32(data[4:]))
	if seconds == 0 && fraction == 0 {
		return time.Time{}, nil
	}
	if seconds < ntpEra/2 {
		seconds += ntpEra
	}
	return time.Unix(seconds-ntpToUnix, fraction*1e9>>32).UTC(), nil
}
