//go:build unix

package main

import (
	"net"
	"net/http"
	"net/http/cookiejar"
	"regexp"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/peer"
	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestDemoTellsItsStoryTwice(t *testing.T) {
	t.Parallel()
	node := rig.NewNode(t)
	node.Command = "demo"
	rig.Must(t, node.Start())
	node.AwaitOutput("FIRE")
	node.AwaitOutput("PATH FAULT")
	sites := len(rig.List[view.Site](t, node.API, "/sites"))
	node.Kill()

	// The second run finds its ports taken.
	for _, address := range regexp.MustCompile(`(?:TCP is at |hub is at wss://)([\d.]+:\d+)`).FindAllStringSubmatch(node.Output(), -1) {
		if squatter, err := net.Listen("tcp", address[1]); err == nil {
			defer squatter.Close()
		}
	}
	rig.Must(t, node.Start())
	rig.Await(t, "the second run has its fire", func() bool { return strings.Count(node.Output(), "FIRE") > 1 })
	links := regexp.MustCompile(`http://\S+/login/\S+`).FindAllString(node.Output(), -1)
	cookies, _ := cookiejar.New(nil)
	visitor := client.New(node.URL(), "")
	visitor.HTTP = &http.Client{Jar: cookies}
	page, err := visitor.HTTP.Get(links[1])
	rig.Must(t, err)
	page.Body.Close()
	if page.StatusCode != http.StatusOK {
		t.Errorf("the link leads to %s", page.Status)
	}
	if again := len(rig.List[view.Site](t, visitor, "/sites")); again != sites || sites == 0 {
		t.Errorf("%d sites became %d", sites, again)
	}
	if alarms := rig.List[view.Alarm](t, visitor, "/alarms"); alarms[0].Condition != "fire" {
		t.Errorf("the most urgent alarm is %+v", alarms[0])
	}

	// The commands that it prints show the bakery's fire.
	peer.Find(t, "mbpoll")
	for command, want := range map[string]string{`mbpoll .*`: `\[0\]:\s+0x[0-9A-F]{3}[13579BDF]`, `\S+ bacnet read .*`: `point +101 +alarm +"1 Millbrook Bakery: fire"`} {
		printed := regexp.MustCompile(`(?m)^    `+command).FindAllString(node.Output(), -1)
		if len(printed) != 2 {
			t.Fatalf("two runs printed %q", printed)
		}
		var said []byte
		if !rig.Eventually(t.Context(), func() bool {
			said, _ = rig.Command("sh", "-c", printed[1]).CombinedOutput()
			return regexp.MustCompile(want).Match(said)
		}) {
			t.Errorf("%s says:\n%s", printed[1], said)
		}
	}
}

func TestDemoKeepsOutOfARealDatabase(t *testing.T) {
	t.Parallel()
	node := rig.Start(t, "--database-url", pgtest.URL(t), "--log-level", "error")
	rig.Must(t, node.API.Do(t.Context(), http.MethodPost, "/sites", view.NewSite{Name: "A real site"}))
	rig.Must(t, node.Stop())
	node.Command = "demo"
	refuses(t, node, "give it an empty one")
}
