package alarm

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// A Category is the performance that a transmission system must give.
type Category struct {
	// Name is "SP1" to "SP6", "DP1" to "DP4", or CustomCategory.
	Name string
	// Primary is the reporting time of the primary path: the longest that its
	// failure may go unreported.
	Primary time.Duration
	// Standby and SteppedUp are the reporting times of the alternative path while
	// the primary works and while it has failed. Both are zero for a single path.
	Standby, SteppedUp time.Duration
	// Mean, P95 and Max limit the transmission time of events.
	Mean, P95, Max time.Duration
}

// CustomCategory is the name of a category whose times were set by hand.
const CustomCategory = "custom"

const (
	second = time.Second
	minute = time.Minute
	hour   = time.Hour
	day    = 24 * hour

	minReportingTime = 2 * second
	maxReportingTime = 45 * day // the longest that SIA DC-09 allows
)

// The values of EN 50136-1 are recalled, not checked against its text.
var categories = []Category{
	{"SP1", 32 * day, 0, 0, 120 * second, 240 * second, 480 * second},
	{"SP2", 25 * hour, 0, 0, 60 * second, 90 * second, 120 * second},
	{"SP3", 30 * minute, 0, 0, 20 * second, 30 * second, 60 * second},
	{"SP4", 3 * minute, 0, 0, 20 * second, 30 * second, 60 * second},
	{"SP5", 90 * second, 0, 0, 10 * second, 15 * second, 30 * second},
	{"SP6", 20 * second, 0, 0, 10 * second, 15 * second, 30 * second},
	{"DP1", 25 * hour, 50 * hour, 25 * hour, 60 * second, 90 * second, 120 * second},
	{"DP2", 30 * minute, 25 * hour, 30 * minute, 20 * second, 30 * second, 60 * second},
	{"DP3", 3 * minute, 25 * hour, 3 * minute, 20 * second, 30 * second, 60 * second},
	{"DP4", 90 * second, 5 * hour, 90 * second, 10 * second, 15 * second, 30 * second},
}

// Categories returns the categories of EN 50136-1.
func Categories() []Category { return slices.Clone(categories) }

// ParseCategory returns the category of EN 50136-1 with the given name, in either case.
func ParseCategory(name string) (Category, error) {
	for _, c := range categories {
		if strings.EqualFold(c.Name, name) {
			return c, nil
		}
	}
	return Category{}, fmt.Errorf("unknown category %q: use SP1 to SP6 or DP1 to DP4", name)
}

// Dual reports whether the category has an alternative path.
func (c Category) Dual() bool { return c.Standby != 0 }

// Paths returns the paths that a transmitter of this category has.
func (c Category) Paths() []PathName {
	if c.Dual() {
		return []PathName{Primary, Alternative}
	}
	return []PathName{Primary}
}

// ReportingTime returns the time within which silence on a path must be reported.
func (c Category) ReportingTime(path PathName, primaryFailed bool) time.Duration {
	switch {
	case path == Primary:
		return c.Primary
	case primaryFailed:
		return c.SteppedUp
	default:
		return c.Standby
	}
}

// Validate reports what is wrong with a custom category's times.
func (c Category) Validate() error {
	times := []time.Duration{c.Primary}
	if c.Standby != 0 || c.SteppedUp != 0 {
		times = append(times, c.Standby, c.SteppedUp)
	}
	for _, t := range times {
		if t < minReportingTime || t > maxReportingTime {
			return fmt.Errorf("reporting time %v is not between %v and %d days", t, minReportingTime, maxReportingTime/day)
		}
	}
	if c.SteppedUp > c.Standby {
		return fmt.Errorf("the alternative path's stepped-up reporting time %v is longer than its standby time %v", c.SteppedUp, c.Standby)
	}
	if c.Mean <= 0 || c.P95 < c.Mean || c.Max < c.P95 {
		return fmt.Errorf("transmission times must be positive and rise from mean to maximum, not %v, %v, %v", c.Mean, c.P95, c.Max)
	}
	return nil
}
