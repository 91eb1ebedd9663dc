//go:build unix

package main

import (
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestEveryOutputStartsFromAnAddressOrSaysWhatToAdd(t *testing.T) {
	t.Parallel()
	lacks := map[string]string{"bacnet-sc": "certificate, private_key and ca_certificates", "mail": "the setting to"}
	node := rig.Start(t, "--database-url", pgtest.URL(t))
	site, err := client.Post[view.Site](t.Context(), node.API, "/sites", map[string]string{"name": "Mill"})
	rig.Must(t, err)
	create := func(o view.NewOutput) (view.Output, error) {
		o.SiteIDs = []view.ID{site.ID}
		return client.Post[view.Output](t.Context(), node.API, "/outputs", o)
	}
	refused := func(err error, advice string) bool {
		return client.Status(err) == http.StatusUnprocessableEntity && strings.Contains(err.Error(), advice)
	}
	for _, kind := range outputTypes() {
		if _, err := create(view.NewOutput{Type: kind.Name}); !refused(err, "listen") && !refused(err, "connect") {
			t.Errorf("%s with no address: %v", kind.Name, err)
		}
		var ways []view.NewOutput
		if kind.Listen != "" {
			ways = append(ways, view.NewOutput{Type: kind.Name, Listen: rig.FreeAddress(t)})
		}
		if kind.Connect != "" {
			// It is ours, and hangs up on whoever dials it.
			l, err := net.Listen("tcp", rig.FreeAddress(t))
			rig.Must(t, err)
			t.Cleanup(func() { l.Close() })
			go func() {
				for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
					conn.Close()
				}
			}()
			address := l.Addr().String()
			if kind.Name == "webhook" {
				address = "http://" + address
			}
			ways = append(ways, view.NewOutput{Type: kind.Name, Connect: address})
		}
		for _, way := range ways {
			created, err := create(way)
			if advice := lacks[kind.Name]; advice != "" || err != nil {
				if advice == "" || !refused(err, advice) {
					t.Errorf("%+v: %v", way, err)
				}
				continue
			}
			rig.Await(t, fmt.Sprintf("%+v has started", way), func() bool {
				o, err := client.Get[view.Output](t.Context(), node.API, "/outputs/"+created.ID.String())
				return err == nil && o.State != view.OutputStarting && !strings.Contains(o.Problem, "not started")
			})
			if way.Listen != "" && kind.Name != "rtps" {
				rig.Await(t, kind.Name+" listens", func() bool {
					conn, err := net.Dial("tcp", way.Listen)
					return err == nil && conn.Close() == nil
				})
			}
		}
	}
}
