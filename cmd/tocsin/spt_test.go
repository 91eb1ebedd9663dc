//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/enrol"
	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// TestFieldTool runs the scripts against one real receiver, which accepts only
// SHA-256. They have $RCT, $DC09, $DTLS, $SERVER, $TOKEN, and $NOBODY, where nothing listens.
func TestFieldTool(t *testing.T) {
	t.Parallel()
	dtls := rig.FreeAddress(t)
	node := rig.Start(t, "--database-url", pgtest.URL(t), "--x509", dtls, "--hashes", "sha-256")
	ctx, api, binary := t.Context(), node.API, rig.Binary(t)
	transmitter := func(ts *testscript.TestScript) string { return "/transmitters/" + ts.Getenv("ID") }

	testscript.Run(t, testscript.Params{
		Dir: "testdata/field",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", filepath.Dir(binary)+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Vars = append(env.Vars, "RCT="+node.RCT, "DC09="+node.DC09, "DTLS="+dtls, "SERVER="+node.URL(), "TOKEN="+rig.AdminToken, "NOBODY="+rig.FreeAddress(t))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// register CATEGORY sets $ID, $HANDLE and $KEY, and perhaps $ALT_HANDLE and $ALT_KEY.
			"register": func(ts *testscript.TestScript, _ bool, args []string) {
				registered, err := enrol.Register(ctx, api, view.NewSite{Name: ts.Name()}, view.NewTransmitter{Account: "1234", Category: args[0]})
				ts.Check(err)
				config, err := enrol.Config(ctx, api, registered)
				ts.Check(err)
				ts.Setenv("ID", registered.ID.String())
				for i, path := range config.Paths {
					ts.Setenv(strings.Repeat("ALT_", i)+"HANDLE", path.Secret.Handle)
					ts.Setenv(strings.Repeat("ALT_", i)+"KEY", path.Secret.Key)
				}
			},
			// adopt ACCOUNT [KEY] registers a DC-09 panel and sets $ID.
			"adopt": func(ts *testscript.TestScript, _ bool, args []string) {
				adopted, err := client.Post[view.Transmitter](ctx, api, "/dc09/accounts", view.Adoption{Account: args[0], KeyHex: strings.Join(args[1:], "")})
				ts.Check(err)
				ts.Setenv("ID", adopted.ID.String())
			},
			// trust DOMAIN FILE NAME adds a CA, registers the name, and sets $FINGERPRINT.
			"trust": func(ts *testscript.TestScript, _ bool, args []string) {
				ts.Check(api.Do(ctx, http.MethodPost, "/authorities", view.NewAuthority{Domain: args[0], Certificate: ts.ReadFile(args[1])}))
				ts.Check(api.Do(ctx, http.MethodPut, transmitter(ts)+"/certificate", view.CertificateName{Name: args[2]}))
				own, err := client.Get[view.Certificate](ctx, api, "/certificate")
				ts.Check(err)
				ts.Setenv("FINGERPRINT", own.Fingerprint)
				if !rig.Eventually(ctx, func() bool { return strings.Contains(node.Output(), "X.509 commissioning is on") }) {
					ts.Fatalf("the DTLS listener did not open")
				}
			},
			// signals prints what is stored of the transmitter's, without linked repeats.
			"signals": func(ts *testscript.TestScript, _ bool, _ []string) {
				page, err := client.Get[view.Page[view.Event]](ctx, api, "/events?kind=signal&limit=1000&transmitter_id="+ts.Getenv("ID"))
				ts.Check(err)
				for _, e := range page.Items {
					if e.RepeatOf == 0 {
						fmt.Fprintf(ts.Stdout(), "%s %s condition=%s restore=%t zone=%s text=%q\n", e.Format, e.Code, e.Condition, e.Restore, e.Zone, e.Text)
					}
				}
			},
			// await FILE TEXT waits until the file has the text.
			"await": func(ts *testscript.TestScript, _ bool, args []string) {
				if !rig.Eventually(ctx, func() bool {
					content, _ := os.ReadFile(ts.MkAbs(args[0]))
					return strings.Contains(string(content), args[1])
				}) {
					ts.Fatalf("%s never had %s", args[0], args[1])
				}
			},
			// capture NAME PATTERN sets a variable to the pattern's group in the latest output.
			"capture": func(ts *testscript.TestScript, _ bool, args []string) {
				match := regexp.MustCompile(args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
				if match == nil {
					ts.Fatalf("the output has no %s", args[1])
				}
				ts.Setenv(args[0], match[1])
			},
			// get PATH prints the API's answer.
			"get": func(ts *testscript.TestScript, _ bool, args []string) {
				answer, err := client.Get[json.RawMessage](ctx, api, args[0])
				ts.Check(err)
				fmt.Fprintf(ts.Stdout(), "%s\n", answer)
			},
		},
	})
}
