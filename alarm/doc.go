// Package alarm is Tocsin's vocabulary: events, conditions, site state and
// supervision categories, and what each alarm payload means.
package alarm
