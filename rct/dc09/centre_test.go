package dc09_test

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/api"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/centretest"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
	wire "github.com/tocsin-arc/tocsin/internal/wire/dc09"
	sim "github.com/tocsin-arc/tocsin/spt/dc09"
)

// A centre is the real receiver, database and API behind a server.
type centre struct {
	*centretest.Centre
	address string
}

func newCentre(t *testing.T) centre {
	var c centre
	c.Centre = &centretest.Centre{Server: apitest.New(t, func(config *api.Config) { c.address = centretest.WithDC09(t, config) })}
	return c
}

func (c centre) panel(t *testing.T, config sim.Config) *sim.Panel {
	config.Receiver = c.address
	p, err := sim.New(config)
	centretest.Must(t, err)
	t.Cleanup(func() { p.Close() })
	return p
}

func (c centre) log(t *testing.T, of view.Transmitter) string {
	var codes []string
	for _, e := range c.Events(t, of) {
		codes = append(codes, map[bool]string{true: "-"}[e.Restore]+e.Code)
	}
	return strings.Join(codes, " ")
}

func TestWithTheRealReceiver(t *testing.T) {
	t.Parallel()
	c := newCentre(t)

	t.Run("every cipher on both networks, with a wrong clock", func(t *testing.T) {
		for i, size := range []int{0, 16, 24, 32} {
			key, account := strings.Repeat("k", size), fmt.Sprint("C", i)
			registered := apitest.Post[view.Transmitter](t, c.Admin, "/dc09/accounts", view.Adoption{Account: account, KeyText: key})
			for _, udp := range []bool{false, true} {
				p := c.panel(t, sim.Config{Account: account, Key: []byte(key), UDP: udp, ClockError: -time.Hour})
				centretest.Must(t, errors.Join(
					p.Poll(t.Context()),
					p.Send(t.Context(), alarm.SIA, fmt.Sprint("NBA1/FA2|AUDP ", udp)),
					p.Send(t.Context(), alarm.ContactID, "3130 00 001", fmt.Sprint("IUDP ", udp))))
			}
			site := apitest.Get[view.Site](t, c.Admin, "/sites/"+registered.SiteID.String())
			if got := fmt.Sprint(c.log(t, registered), site.Active); got != "BA FA -130 BA FA -130[fire unacknowledged]" {
				t.Errorf("with a key of %d bytes: %s", size, got)
			}
		}
	})

	t.Run("a repeat is stored once, and never judged by its sequence alone", func(t *testing.T) {
		registered := c.Panel(t, "Depot", "1111")
		conn, err := net.Dial("tcp", c.address)
		centretest.Must(t, err)
		defer conn.Close()
		centretest.Must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		for i, code := range []string{"BA", "BA", "BR", "BA", "BA"} {
			_, err := conn.Write(wire.AppendFrame(nil, fmt.Appendf(nil, `"SIA-DCS"0000L0#1111[#1111|N%s1]_10:00:0%d,01-01-2026`, code, i), wire.HexCRC))
			centretest.Must(t, err)
			_, err = io.ReadFull(conn, make([]byte, len("\n12340012\"ACK\"0000L0#1111[]\r")))
			centretest.Must(t, err)
		}
		if got := c.log(t, registered); got != "BA -BR BA" {
			t.Error(got)
		}
	})

	t.Run("silence is a path fault", func(t *testing.T) {
		registered := apitest.Post[view.Transmitter](t, c.Admin, "/transmitters", view.NewTransmitter{
			SiteID: c.Site(t, "Kiosk").ID, Account: "5", Protocol: alarm.DC09, Category: "custom", Times: &view.Times{Primary: 2},
		})
		p := c.panel(t, sim.Config{Account: "5"})
		for _, want := range []string{"path_fault", "-path_fault"} {
			centretest.Must(t, p.Poll(t.Context()))
			centretest.Eventually(t, want, func() bool { return strings.Contains(c.log(t, registered), want) })
		}
	})

	t.Run("an unknown account is listed and can be adopted", func(t *testing.T) {
		err := c.panel(t, sim.Config{Account: "0beef", Timeout: 200 * time.Millisecond, Attempts: 1}).Send(t.Context(), alarm.SIA, "NFA1")
		if err == nil {
			t.Fatal("it was acknowledged")
		}
		refusals := func(as *client.Client) []view.Refusal {
			return apitest.Get[view.Refusals](t, as, "/dc09/refusals?account=0BEEF").Items
		}
		centretest.Eventually(t, "the refusal", func() bool { return len(refusals(c.Admin)) > 0 })
		if r := refusals(c.Admin)[0]; r.Reason != "unknown_account" || r.Resolved || r.Network != "tcp" || !strings.Contains(r.Text, `"SIA-DCS"`) || !strings.HasPrefix(r.Hex, "0a") {
			t.Errorf("%+v", r)
		}
		adopted := apitest.Post[view.Transmitter](t, c.Admin, "/dc09/accounts", view.Adoption{Account: "0BEEF"})
		_, owner := c.User(t, "Owner", view.Installer, adopted.SiteID)
		if adopted.SiteName != "Account 0BEEF" || !refusals(owner)[0].Resolved {
			t.Errorf("%+v", adopted)
		}
		centretest.Must(t, c.panel(t, sim.Config{Account: "0beef"}).Send(t.Context(), alarm.SIA, "NFA1"))

		sites := apitest.Get[view.Fleet](t, c.Admin, "/fleet").Sites
		_, again := client.Post[view.Transmitter](t.Context(), c.Admin, "/dc09/accounts", view.Adoption{Account: "0BEEF"})
		_, stranger := c.User(t, "Stranger", view.Installer)
		_, one := client.Get[view.Refusals](t.Context(), stranger, "/dc09/refusals?account=0BEEF")
		_, all := client.Get[view.Refusals](t.Context(), stranger, "/dc09/refusals")
		if client.Status(again) != 409 || client.Status(one) != 404 || client.Status(all) != 422 || apitest.Get[view.Fleet](t, c.Admin, "/fleet").Sites != sites {
			t.Errorf("adopting twice: %v; another's refusals: %v; all refusals: %v", again, one, all)
		}
	})
}
