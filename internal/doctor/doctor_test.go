package doctor

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/record"
)

// expect checks the findings' levels, and that their report has the text.
func expect(t *testing.T, levels, text string, findings ...Finding) {
	t.Helper()
	var out strings.Builder
	report := Report{Out: &out}
	report.Add("subject", findings...)
	var got []string
	for _, f := range findings {
		got = append(got, string(f.Level))
	}
	counted := report.Failures == strings.Count(levels, "FAIL") && report.Warnings == strings.Count(levels, "warn")
	if strings.Join(got, " ") != levels || !counted || !strings.Contains(out.String(), text) {
		t.Errorf("want %s and %q, got:\n%s", levels, text, &out)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestPorts(t *testing.T) {
	const free = "127.0.0.1:0"
	taken, err := net.ListenPacket("udp", free)
	must(t, err)
	defer taken.Close()
	serving := func(answer string) string {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, answer) }))
		t.Cleanup(server.Close)
		return server.Listener.Addr().String()
	}
	ports := func(rct, web string) []Finding { return Ports(t.Context(), Addresses{RCT: rct, X509: free, HTTP: web}) }
	inUse := taken.LocalAddr().String()

	expect(t, "warn ok ok", "no other machine can reach it", ports(free, free)...)
	expect(t, "FAIL ok ok", "give host:port", ports("5136", free)...)
	expect(t, "FAIL ok FAIL", "stop what has the port", ports(inUse, serving("another program"))...)
	expect(t, "warn ok ok", "in use, and the receiver is running", ports(inUse, serving("ready"))...)
	expect(t, "warn ok ok", "give doctor the flags", ports(free, serving("ready"))...)
	expect(t, "warn ok ok FAIL", "cannot store events", ports(inUse, serving("not ready: the receiver cannot store"))...)
}

func TestSystem(t *testing.T) {
	const gib = 1 << 30
	expect(t, "warn ok ?", "net.core.rmem_max=16777216", judgeBuffer(212992, nil), judgeBuffer(16<<20, nil), judgeBuffer(0, os.ErrPermission))
	expect(t, "warn ok ?", "chrony", judgeClock(false, 0, nil), judgeClock(true, time.Millisecond, nil), judgeClock(false, 0, os.ErrPermission))
	expect(t, "FAIL warn warn ok ok", "--retention-days", judgeRoom("d", 20*gib, gib/2), judgeRoom("d", 20*gib, 4*gib),
		judgeRoom("d", 200*gib, 19*gib), judgeRoom("d", 200*gib, 21*gib), judgeRoom("d", 8000*gib, 200*gib))

	key := filepath.Join(t.TempDir(), "key")
	must(t, os.WriteFile(key, nil, 0o600))
	expect(t, "", "", KeyFile(key)...)
	must(t, os.Chmod(key, 0o644))
	expect(t, "warn", "chmod", KeyFile(key)...)
	must(t, os.WriteFile(key+".new", nil, 0o600))
	expect(t, "warn warn", "change-key again", KeyFile(key)...)
}

func TestDatabase(t *testing.T) {
	now := time.Now()
	fit := record.Checkup{Major: 15, Schema: 5, LatestSchema: 5, NewestEvent: now}
	expect(t, "ok ok", "its key file", Database(fit, "key")...)
	expect(t, "ok FAIL", "its owner", Database(record.Checkup{Major: 15, CannotCreate: true}, "key")...)
	expect(t, "ok", "fsync", Durability(fit)...)
	expect(t, "", "", Clocks(fit, now)...)

	unfit := record.Checkup{
		Major: 14, Schema: 4, LatestSchema: 5, KeyProblem: errors.New("not its key"), Ahead: -time.Minute, NewestEvent: now.Add(time.Hour),
		Undurable: []string{"fsync is off: set fsync = on"},
	}
	expect(t, "FAIL warn FAIL", "tocsin backup first", Database(unfit, "key")...)
	expect(t, "FAIL", "To mend: set fsync = on", Durability(unfit)...)
	expect(t, "warn warn", "by 1m0s", Clocks(unfit, now)...)
}

func TestCertificates(t *testing.T) {
	const day = 24 * time.Hour
	now := time.Now()
	id, err := pki.SelfSigned(pki.Request{Name: "centre\x1b[2J", From: now, Validity: 365 * day})
	must(t, err)
	file, key := filepath.Join(t.TempDir(), "pem"), filepath.Join(t.TempDir(), "key")
	must(t, id.Save(file, key))
	text, err := json.Marshal(string(pki.EncodeCertificate(id.Certificate.Raw)))
	must(t, err)
	settings := map[string]json.RawMessage{"tls_ca": text, "password": []byte(`"secret"`), "unit": []byte("1")}
	stored := record.Checkup{
		Authorities: []record.Authority{{Domain: "example.com", Certificate: id.Certificate}},
		Outputs:     []record.Output{{ID: 1, Settings: settings}, {ID: 2, Enabled: true, Settings: settings}},
	}
	expect(t, "ok ok ok", "output 2, tls_ca", Certificates(file, key, stored, now.Add(300*day))...)
	expect(t, "warn warn warn", "expires on", Certificates(file, key, stored, now.Add(340*day))...)
	expect(t, "FAIL warn FAIL", "expired on", Certificates(file, key, stored, now.Add(366*day))...)
	expect(t, "FAIL", "not valid until", Certificates(file, key, record.Checkup{}, now.Add(-day))...)
	expect(t, "FAIL", "a PEM certificate and its key", Certificates(file, file, record.Checkup{}, now)...)
}
