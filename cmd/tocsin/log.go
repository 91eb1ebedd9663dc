package main

import (
	"log/slog"
	"os"
)

// logFlags shape the log, which goes to standard error.
type logFlags struct {
	LogLevel  *slog.Level `group:"Log" placeholder:"LEVEL" help:"The least that is logged: debug, info, warn or error (default: info, and warn in the demo)."`
	LogFormat string      `group:"Log" placeholder:"FORMAT" enum:"text,json" default:"text" help:"text or json (default: ${default})."`
}

func (f *logFlags) logger() *slog.Logger {
	options := &slog.HandlerOptions{}
	if f.LogLevel != nil {
		options.Level = *f.LogLevel
	}
	if f.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}
