//go:build unix

package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/rig"
)

// TestBenchMeasures checks that each figure is there, not what it is.
func TestBenchMeasures(t *testing.T) {
	t.Parallel()
	for flags, keys := range map[string]string{
		"--saturation 1s --sessions 32":                    "poll_cpu_ratio event_rate_ratio dc09_event_rate dc09_event_rate_16_connections",
		"--transmitters 20 --events 10 --for 2s --restart": "ack_p99_ms restart_first_ack_s restart_all_s",
	} {
		t.Run(flags, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			file := filepath.Join(t.TempDir(), "figures.json")
			args := append([]string{"bench", "--dir", dir, "--json", file}, strings.Fields(flags)...)
			if output, err := rig.Command(rig.Binary(t), args...).CombinedOutput(); err != nil {
				t.Fatalf("%v\n%s", err, output)
			}
			text, err := os.ReadFile(file)
			rig.Must(t, err)
			var figures map[string]any
			rig.Must(t, json.Unmarshal(text, &figures))
			for key := range strings.FieldsSeq(keys) {
				if value, _ := figures[key].(float64); value <= 0 {
					t.Errorf("%s is %v", key, figures[key])
				}
			}
			if left, _ := os.ReadDir(dir); len(left) > 0 {
				t.Errorf("it left %v behind", left)
			}
		})
	}
}
