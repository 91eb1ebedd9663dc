//go:build linux

package faulttest

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/rig"
)

// tamperedProgram returns the receiver with package tamper built in.
func tamperedProgram(t *testing.T) string {
	t.Helper()
	program, err := buildTampered()
	rig.Must(t, err)
	return program
}

// The compiler is shown one changed file, so the real source needs no hook.
var buildTampered = sync.OnceValues(func() (string, error) {
	wiring, err := filepath.Abs("../../cmd/tocsin/node.go")
	if err != nil {
		return "", err
	}
	source, err := os.ReadFile(wiring)
	if err != nil {
		return "", err
	}
	call := regexp.MustCompile(`(?s)import \((.*rct\.Listen\([^\n]*?)n\.member\)`)
	if !call.Match(source) {
		return "", errors.New("node.go no longer passes n.member to rct.Listen")
	}
	source = call.ReplaceAll(source, []byte(`import ("github.com/tocsin-arc/tocsin/internal/faulttest/tamper"${1}tamper.Store(n.member))`))

	dir, err := os.MkdirTemp("", "tocsin-overlay-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(dir)
	changed, overlay := filepath.Join(dir, "node.go"), filepath.Join(dir, "overlay.json")
	replacements, _ := json.Marshal(map[string]map[string]string{"Replace": {wiring: changed}})
	if err := errors.Join(os.WriteFile(changed, source, 0o600), os.WriteFile(overlay, replacements, 0o600)); err != nil {
		return "", err
	}
	return rig.Build("-overlay", overlay, "-ldflags=-s -w -checklinkname=0")
})
