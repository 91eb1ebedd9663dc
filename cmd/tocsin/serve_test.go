//go:build unix

package main

import (
	"crypto/tls"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/pgtest"
	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/postgres"
	"github.com/tocsin-arc/tocsin/internal/rig"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// refuses checks that the node does not start, and says why in one line.
func refuses(t *testing.T, node *rig.Node, want string) {
	t.Helper()
	before := len(node.Output())
	if node.Start() == nil {
		t.Errorf("%v: it starts", node.Args)
		return
	}
	status, said := node.Wait(), node.Output()[before:]
	if status == 0 || strings.Count(said, "\n") != 1 || !strings.Contains(said, want) {
		t.Errorf("%v: exit status %d and %q, want one line with %q", node.Args, status, said, want)
	}
}

func TestBadConfigurationStopsTheStartWithOneLine(t *testing.T) {
	t.Parallel()
	taken := rig.FreeAddress(t)
	stream, err := net.Listen("tcp", taken)
	rig.Must(t, err)
	defer stream.Close()
	packets, err := net.ListenPacket("udp", taken)
	rig.Must(t, err)
	defer packets.Close()
	file := filepath.Join(t.TempDir(), "file")
	rig.Must(t, os.WriteFile(file, nil, 0o600))

	for _, c := range []struct{ args, want string }{
		{"--rct " + taken, "stop what uses that port"},
		{"--http " + taken, "stop what uses that port"},
		{"--dc09 " + taken, "stop what uses that port"},
		{"--rct 5136", "give host:port"},
		{"--http=", "give host:port"},
		{"--ciphers des", "use aes-256"},
		{"--ciphers none", "accept aes-256 or aes-128"},
		{"--hashes md5", "use sha-256"},
		{"--rotate-packets 70000", "give 1 to 60000"},
		{"--rotate-after 200h", "give 1s to 168h"},
		{"--retention-days 0", "give 1 to"},
		{"--log-level loud", "--log-level"},
		{"--tls-cert " + file, "--tls-key"},
		{"--tls-cert " + file + " --tls-key " + file, "a PEM certificate and its key"},
		{"--data " + file + "/below", "give --data a folder"},
		{"--database-url postgres://tocsin:hunter2@" + rig.FreeAddress(t) + "/tocsin", "check --database-url"},
		{"--database-url postgres://tocsin:hunter2@127.0.0.1:port/tocsin", "database URL"},
		{"--postgres-bin " + file, "must name the folder"},
		{"--colour", "see tocsin --help"},
	} {
		node := rig.NewNode(t, strings.Fields(c.args)...)
		refuses(t, node, c.want)
		if strings.Contains(node.Output(), "hunter2") {
			t.Errorf("%s shows the password", c.args)
		}
	}
}

func TestKeyFileMustBeTheDatabases(t *testing.T) {
	t.Parallel()
	node := rig.Start(t, "--database-url", pgtest.URL(t))
	rig.Must(t, node.Stop())
	key, err := os.ReadFile(node.KeyFile())
	rig.Must(t, err)
	if info, _ := os.Stat(node.KeyFile()); info.Mode().Perm() != 0o600 {
		t.Errorf("the key file's mode is %v", info.Mode())
	}

	rig.Must(t, os.Remove(node.KeyFile()))
	refuses(t, node, "is missing")
	if _, err := os.Stat(node.KeyFile()); err == nil {
		t.Error("a new key file was made for an old database")
	}
	rig.Must(t, os.WriteFile(node.KeyFile(), []byte(strings.Repeat("5a", 32)), 0o600))
	refuses(t, node, "does not belong to this database")
	rig.Must(t, os.WriteFile(node.KeyFile(), key, 0o600))
	rig.Must(t, node.Start())
}

func TestFirstStartLeadsToAnAdministratorOverTLS(t *testing.T) {
	t.Parallel()
	id, err := pki.SelfSigned(pki.Request{Name: "centre", Hosts: []string{"127.0.0.1"}, Validity: time.Hour})
	rig.Must(t, err)
	certificate, key := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	rig.Must(t, id.Save(certificate, key))
	node := rig.NewNode(t)
	node.Env = []string{"TOCSIN_DATABASE_URL=" + pgtest.URL(t), "TOCSIN_TLS_CERT=" + certificate, "TOCSIN_TLS_KEY=" + key, "TOCSIN_ADMIN_TOKEN="}
	rig.Must(t, node.Launch())
	node.AwaitOutput("/setup?token=")
	link := regexp.MustCompile(`(https://\S+)/setup\?token=(\S+)`).FindStringSubmatch(node.Output())

	api := client.New(link[1], "")
	api.HTTP = trusting(id)
	if err := api.Do(t.Context(), http.MethodGet, "/sites", nil); client.Status(err) != http.StatusUnauthorized {
		t.Errorf("without a login: %v", err)
	}
	rig.Must(t, api.Do(t.Context(), http.MethodPost, "/setup", view.Setup{Token: link[2], Name: "admin", Password: "a long passphrase"}))
}

func TestNoKeyOrHandleLeavesTheReceiver(t *testing.T) {
	t.Parallel()
	node := rig.Start(t, "--log-level", "debug", "--rotate-packets", "10")
	refuses(t, rig.NewNode(t, "--data", node.Data), "stop that receiver")
	fleet := rig.NewFleet(t, node)
	fleet.Add(3, rig.Dual)
	for range 30 {
		fleet.Units[0].Raise()
	}
	fleet.Settle()

	var keys [][]byte
	var handles []uint32
	secrets := []string{rig.AdminToken}
	for _, u := range fleet.Units {
		for _, path := range u.Config.Paths {
			secret, err := ts50136.ParseSecret(path.Secret.Handle, path.Secret.Key)
			rig.Must(t, err)
			keys, handles, secrets = append(keys, secret.Key), append(handles, secret.Handle), append(secrets, path.Secret.Key, path.Secret.Handle)
		}
		for _, master := range u.Masters() {
			keys, handles = append(keys, master.Key), append(handles, master.Handle)
		}
	}
	// Refusing a datagram is a likely occasion to name its handle.
	conn, err := net.Dial("udp", node.RCT)
	rig.Must(t, err)
	defer conn.Close()
	for _, handle := range handles {
		_, _ = conn.Write(rig.Junk(handle, 4+128))
	}
	rig.Await(t, "the junk is counted", func() bool {
		stats, _ := client.Get[view.Receiver](t.Context(), node.API, "/receiver")
		return len(stats.Dropped) > 0
	})

	keyFile, err := os.ReadFile(node.KeyFile())
	rig.Must(t, err)
	secrets = append(secrets, strings.TrimSpace(string(keyFile)))
	for _, key := range keys {
		secrets = append(secrets, hex.EncodeToString(key), base64.RawStdEncoding.EncodeToString(key), fmt.Sprintf("%d", key))
	}
	seen := map[string]string{"the database": dump(t, node), "the log": node.Output()}
	expectNone(t, seen, secrets)

	// The database may know the handles.
	delete(seen, "the database")
	for _, handle := range handles {
		secrets = append(secrets, fmt.Sprintf("%08x", handle), fmt.Sprintf("%07d", handle))
	}
	transmitter := "/transmitters/" + fleet.Units[0].ID.String()
	for _, path := range []string{transmitter, "/transmitters", "/events", "/alarms", "/audit", "/receiver", "/nodes"} {
		seen[path] = get(t, node, client.Prefix+path)
	}
	seen["/metrics"] = get(t, node, "/metrics")
	expectNone(t, seen, secrets)
	if !regexp.MustCompile(`tocsin_key_rotations_total [1-9]`).MatchString(seen["/metrics"]) {
		t.Error("no key was rotated")
	}
	if events := rig.List[view.Event](t, node.API, "/events?condition="+string(alarm.Intrusion)); len(events) != 30 {
		t.Errorf("%d events are stored", len(events))
	}
}

func expectNone(t *testing.T, texts map[string]string, secrets []string) {
	t.Helper()
	for where, text := range texts {
		for _, secret := range secrets {
			if strings.Contains(strings.ToLower(text), strings.ToLower(secret)) {
				t.Errorf("%s has %s", where, secret)
			}
		}
	}
}

func dump(t *testing.T, node *rig.Node) string {
	program := filepath.Join(postgres.Installed(t.Context())[0].Dir, "pg_dump")
	text, err := exec.Command(program, "--data-only", postgres.URL(filepath.Join(node.Data, "postgres"))).Output()
	rig.Must(t, err)
	return string(text)
}

func get(t *testing.T, node *rig.Node, path string) string {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, node.URL()+path, nil)
	rig.Must(t, err)
	request.Header.Set("Authorization", "Bearer "+rig.AdminToken)
	response, err := node.API.HTTP.Do(request)
	rig.Must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s, %v", path, response.Status, err)
	}
	return string(body)
}

func trusting(id pki.Identity) *http.Client {
	return &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: pki.Pool(id.Certificate)}}}
}
