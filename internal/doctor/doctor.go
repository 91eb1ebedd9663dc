// Package doctor finds what would keep a receiver from its promises on this
// machine, and says how to mend it. It changes nothing.
package doctor

import (
	"fmt"
	"io"
	"strings"
	"unicode"
)

// A Level is how much a finding matters.
type Level string

const (
	// OK needs nothing done.
	OK Level = "ok"
	// Unknown could not be checked here.
	Unknown Level = "?"
	// Warning works today, and may not tomorrow or under load.
	Warning Level = "warn"
	// Failure keeps the receiver from starting, or breaks a promise.
	Failure Level = "FAIL"
)

// A Finding is the result of one check.
type Finding struct {
	Level Level
	Text  string
	// Remedy may be empty if Text has it.
	Remedy string
}

func finding(level Level, format string, args ...any) Finding {
	return Finding{Level: level, Text: fmt.Sprintf(format, args...)}
}

// Failed is the finding of an error that says how to mend its cause.
func Failed(err error) Finding { return finding(Failure, "%v", err) }

func (f Finding) mend(format string, args ...any) Finding {
	f.Remedy = fmt.Sprintf(format, args...)
	return f
}

// A Report prints findings as they come, and counts them.
type Report struct {
	Out                io.Writer
	Warnings, Failures int
}

// Add prints the findings on one subject.
func (r *Report) Add(subject string, findings ...Finding) {
	for _, f := range findings {
		switch f.Level {
		case Warning:
			r.Warnings++
		case Failure:
			r.Failures++
		}
		fmt.Fprintf(r.Out, "%-4s  %-12s  %s\n", f.Level, subject, oneLine(f.Text))
		if f.Remedy != "" {
			fmt.Fprintf(r.Out, "%20sTo mend: %s\n", "", oneLine(f.Remedy))
		}
	}
}

// oneLine also keeps names from certificates and outputs from steering a terminal.
func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }), " ")
}

func size(bytes uint64) string {
	switch {
	case bytes >= 1<<30:
		return fmt.Sprintf("%.1f GiB", float64(bytes)/(1<<30))
	case bytes >= 1<<20:
		return fmt.Sprintf("%d MiB", bytes>>20)
	}
	return fmt.Sprintf("%d KiB", bytes>>10)
}
