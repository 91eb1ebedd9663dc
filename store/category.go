package store

import (
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// categoryTimes is the column category_times for c.
func categoryTimes(c alarm.Category) []int64 {
	if c.Name != alarm.CustomCategory {
		return nil
	}
	return convert([]time.Duration{c.Primary, c.Standby, c.SteppedUp, c.Mean, c.P95, c.Max}, time.Duration.Milliseconds)
}

// categoryOf is the category in the columns category and category_times.
func categoryOf(name string, times []int64) (alarm.Category, error) {
	if name != alarm.CustomCategory {
		return alarm.ParseCategory(name)
	}
	t := convert(times, milliseconds)
	return alarm.Category{Name: name, Primary: t[0], Standby: t[1], SteppedUp: t[2], Mean: t[3], P95: t[4], Max: t[5]}, nil
}

func milliseconds(n int64) time.Duration { return time.Duration(n) * time.Millisecond }
