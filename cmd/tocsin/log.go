package main

import (
	"log/slog"
	"os"
)

// logFlags shape the log, which goes to standard error.
type logFlags struct {
	LogLevel  string `group:"Log" enum:"debug,info,warn,error" default:"info" help:"The least that is logged: ${enum}."`
	LogFormat string `group:"Log" enum:"text,json" default:"text" help:"The form of its lines: ${enum}."`
}

func (f *logFlags) logger() *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(f.LogLevel)) // The parser has checked it.
	options := &slog.HandlerOptions{Level: level}
	if f.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}
