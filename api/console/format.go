package console

import (
	"fmt"
	"html/template"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
)

var functions = template.FuncMap{
	"words":      func(name any) string { return words(fmt.Sprint(name)) },
	"number":     func(n any) string { return grouped(fmt.Sprint(n)) },
	"counted":    func(n any, noun string) string { return counted(fmt.Sprint(n), noun) },
	"decimal":    func(s view.Seconds) string { return strconv.FormatFloat(float64(s), 'f', -1, 64) },
	"span":       span,
	"percent":    percent,
	"rfc3339":    func(t time.Time) string { return t.UTC().Format(time.RFC3339) },
	"future":     func(t time.Time) bool { return t.After(time.Now()) },
	"inc":        func(i int) int { return i + 1 },
	"webLink":    func(s string) bool { return strings.HasPrefix(s, "https://") || strings.HasPrefix(s, "http://") },
	"healthBar":  healthBarOf,
	"conditions": conditions,
	"outcomes":   view.Outcomes,
	"roles":      func() []view.Role { return everyone },
}

// words turns a name such as "path_fault", or an error's text, into "Path fault".
func words(name string) string {
	letters := []rune(strings.ReplaceAll(name, "_", " "))
	if len(letters) > 0 {
		letters[0] = unicode.ToUpper(letters[0])
	}
	return string(letters)
}

// grouped puts commas between the thousands of a count.
func grouped(digits string) string {
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// counted puts a count before a noun whose plural is regular.
func counted(digits, noun string) string {
	if digits != "1" {
		noun += "s"
	}
	return grouped(digits) + " " + noun
}

// span words a length of time in its two largest units.
func span(s view.Seconds) string {
	if s > 0 && s < 0.9995 {
		return fmt.Sprintf("%.0f ms", float64(s)*1000)
	}
	if s < 59.95 {
		return strconv.FormatFloat(math.Round(float64(s)*10)/10, 'f', -1, 64) + " s"
	}
	whole := int64(math.Round(float64(s)))
	large, small, largeUnit, smallUnit := whole/60, whole%60, "min", "s"
	switch {
	case whole >= 48*3600:
		large, small, largeUnit, smallUnit = whole/86400, whole%86400/3600, "d", "h"
	case whole >= 3600:
		large, small, largeUnit, smallUnit = whole/3600, whole%3600/60, "h", "min"
	}
	if small == 0 {
		return fmt.Sprintf("%d %s", large, largeUnit)
	}
	return fmt.Sprintf("%d %s %d %s", large, largeUnit, small, smallUnit)
}

// percent rounds down, so that no outage reads as 100 %.
func percent(a view.Availability) string {
	if a.Supervised == 0 {
		return "–"
	}
	return fmt.Sprintf("%.2f %%", math.Floor(a.Percent*100+1e-9)/100)
}

// conditions returns those that an event can report.
func conditions() []alarm.Condition {
	var reported []alarm.Condition
	for _, c := range alarm.Conditions() {
		if c != alarm.Unacknowledged {
			reported = append(reported, c)
		}
	}
	return reported
}
