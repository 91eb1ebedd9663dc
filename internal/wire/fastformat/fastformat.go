// Package fastformat reads and writes Scancom Fast Format and its parent, Ademco
// High Speed: an account, a digit for each channel, and a status digit.
package fastformat

import (
	"fmt"
	"strings"
)

// The digits of a channel.
const (
	Trouble      = '0'
	Alarm        = '1'
	Opening      = '2'
	Restore      = '3'
	Closing      = '4'
	Normal       = '5'
	StillPresent = '6'
)

// The status digits. Scancom uses only the last three.
const (
	StatusDuress        = '1'
	StatusOpening       = '2'
	StatusBypass        = '3'
	StatusClosing       = '4'
	StatusZoneTrouble   = '5'
	StatusSystemTrouble = '6'
	StatusChannels      = '7'
	StatusLowBattery    = '8'
	StatusTest          = '9'
)

// MaxChannels is the most channels that a report has.
const MaxChannels = 24

const (
	bank       = 8
	minAccount = 2
)

// A Report is the state of all channels.
type Report struct {
	// Account has 2 to 8 digits.
	Account string
	// Channels has 8, 16 or 24 digits, from channel 1 on.
	Channels string
	Status   byte
}

// Change returns an ordinary report in which only the given channel, from 1 to
// MaxChannels, is not normal.
func Change(account string, channel int, digit byte) Report {
	channels := []byte(strings.Repeat(string(Normal), (channel+bank-1)/bank*bank))
	channels[channel-1] = digit
	return Report{Account: account, Channels: string(channels), Status: StatusChannels}
}

// Append appends the report's digits to dst.
func (r Report) Append(dst []byte) []byte {
	return append(append(dst, r.Account+r.Channels...), r.Status)
}

// Parse splits a report, with or without spaces. It does not judge the digits, so
// that one bad channel costs only that channel.
func Parse(data []byte) (Report, error) {
	s := strings.NewReplacer(" ", "", "#", "", "|", "").Replace(strings.Trim(string(data), "\x00\r\n"))
	// An account is at most one bank long, so the length settles the channel count.
	channels := (len(s) - 2) / bank * bank
	account := len(s) - 1 - channels
	if channels < bank || channels > MaxChannels || account < minAccount {
		return Report{}, fmt.Errorf("%d characters are not an account of 2 to 8 digits, 8, 16 or 24 channels and a status", len(s))
	}
	if strings.Trim(s[:account], "0123456789ABCDEFabcdef") != "" {
		return Report{}, fmt.Errorf("the account %q is not digits", s[:account])
	}
	return Report{Account: s[:account], Channels: s[account : len(s)-1], Status: s[len(s)-1]}, nil
}
