package main

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestHealthPassesOnlyAReadyReceiver(t *testing.T) {
	for _, c := range []struct {
		secure     bool
		status     int
		body, want string
	}{
		{false, http.StatusOK, "ready\n", "<nil>"},
		{true, http.StatusOK, "ready\n", "<nil>"},
		{false, http.StatusServiceUnavailable, "not ready: why\n", `503 "not ready: why"`},
		{false, http.StatusOK, "another program", `200 "another program"`},
	} {
		server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(c.status)
			fmt.Fprint(w, c.body)
		}))
		health := healthCommand{HTTP: fmt.Sprint(":", server.Listener.Addr().(*net.TCPAddr).Port), Timeout: time.Minute}
		if c.secure {
			health.TLSCert = "cert.pem"
			server.StartTLS()
		} else {
			server.Start()
		}
		if got := fmt.Sprint(health.Run(t.Context())); !strings.Contains(got, c.want) {
			t.Errorf("%+v: got %s", c, got)
		}
		server.Close()
	}
}

func TestHealthGivesUpOnAReceiverThatHangs(t *testing.T) {
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	health := healthCommand{HTTP: silent.Addr().String(), Timeout: time.Millisecond}
	if got := fmt.Sprint(health.Run(t.Context())); !strings.Contains(got, "no receiver answers") {
		t.Errorf("got %s", got)
	}
}
