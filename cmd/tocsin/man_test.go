package main

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/peer"
)

func TestManualPagePrintsTheHelp(t *testing.T) {
	app := newParser(t.Context(), new(commands)).Model
	const awkward = ".SH and a back\\slash\n'br"
	app.Children[0].Help = awkward

	var warnings strings.Builder
	groff := exec.Command(peer.Find(t, "groff"), "-man", "-ww", "-Tascii", "-P-cbou", "-rLL=500n")
	groff.Stdin, groff.Stderr = strings.NewReader(manPage(app)), &warnings
	printed, err := groff.Output()
	if err != nil || warnings.Len() > 0 {
		t.Fatalf("groff: %v: %s", err, &warnings)
	}
	page := strings.Join(strings.Fields(string(printed)), " ")
	for _, want := range []string{
		`demo .SH and a back\slash 'br`,
		"serve Run the receiver.",
		"spt commission ",
		"--retention-days=N How long events, alarms and reports are kept (default: 1096).",
		"--no-postgres-download",
		"EXAMPLES tocsin demo tocsin doctor",
	} {
		if !strings.Contains(page, want) {
			t.Errorf("the page lacks %q:\n%s", want, printed)
		}
	}
	if strings.Contains(page, "bench-echo") {
		t.Error("the page has a hidden command")
	}
}
