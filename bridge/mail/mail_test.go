package mail

import (
	"crypto/tls"
	"encoding/json"
	"errors"
	"io"
	"log"
	"mime"
	"mime/quotedprintable"
	"net"
	"net/mail"
	"strings"
	"testing"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/internal/pki"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// An office is a mail server's session. It takes mail only after a login.
type office struct {
	letters chan *mail.Message
	known   bool
	// oldLogin offers LOGIN, and not PLAIN.
	oldLogin bool
	name     string
}

func (o *office) AuthMechanisms() []string {
	if o.oldLogin {
		return []string{sasl.Login}
	}
	return []string{sasl.Plain}
}

func (o *office) Reset()        {}
func (o *office) Logout() error { return nil }

func (o *office) Auth(string) (sasl.Server, error) {
	if o.oldLogin {
		return o, nil
	}
	return sasl.NewPlainServer(o.admit), nil
}

// Next takes a step of LOGIN.
func (o *office) Next(response []byte) (challenge []byte, done bool, err error) {
	if o.name == "" {
		o.name = string(response)
		return []byte("Password:"), false, nil
	}
	return nil, true, o.admit("", o.name, string(response))
}

func (o *office) admit(_, name, password string) error {
	if o.known = name == "tocsin" && password == "right"; !o.known {
		return smtp.ErrAuthFailed
	}
	return nil
}

func (o *office) Mail(string, *smtp.MailOptions) error {
	if !o.known {
		return smtp.ErrAuthRequired
	}
	return nil
}

func (o *office) Rcpt(to string, _ *smtp.RcptOptions) error {
	if to == "gone@example.com" {
		return &smtp.SMTPError{Code: 550, Message: "no such user"}
	}
	return nil
}

func (o *office) Data(r io.Reader) error {
	text := string(must(io.ReadAll(r)))
	if strings.Contains(text, "unwanted") {
		return &smtp.SMTPError{Code: 554, Message: "refused"}
	}
	o.letters <- must(mail.ReadMessage(strings.NewReader(text)))
	return nil
}

// post starts a server, whose scheme is "smtp", "smtps" or, without TLS, "plain".
// The second takes LOGIN, and the others PLAIN.
func post(t *testing.T, scheme string, change func(*settings)) (bridge.Output, *bridgetest.Host, chan *mail.Message) {
	ca := must(pki.NewCA("Test CA", time.Hour))
	identity := must(ca.Issue(pki.Request{Name: "mail", Hosts: []string{"127.0.0.1"}, Validity: time.Hour}))
	letters := make(chan *mail.Message, 10)
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) {
		return &office{letters: letters, oldLogin: scheme == "smtps"}, nil
	}))
	server.ErrorLog, server.AllowInsecureAuth = log.New(io.Discard, "", 0), true
	config := &tls.Config{Certificates: []tls.Certificate{identity.TLS()}}
	l := must(net.Listen("tcp", "127.0.0.1:0"))
	switch scheme {
	case "smtps":
		l = tls.NewListener(l, config)
	case "smtp":
		server.TLSConfig = config
	default:
		scheme = "smtp"
	}
	go func() { _ = server.Serve(l) }()
	t.Cleanup(func() { server.Close() })

	s := defaults
	s.To, s.Username, s.Password = []string{"duty@example.com"}, "tocsin", "right"
	s.CA = string(pki.EncodeCertificate(ca.TLS().Certificate[0]))
	change(&s)
	host := &bridgetest.Host{Place: bridge.Place{Site: "Café\r\nBcc: other@example.com"}}
	return must(newOutput(bridge.Config{Connect: scheme + "://" + l.Addr().String(), Settings: must(json.Marshal(s))}, host)), host, letters
}

var fire = alarm.Event{ID: 1, Kind: alarm.Signal, Condition: alarm.Fire, Description: "Fire alarm", Text: "Oven\r\n.\r\nQUIT"}

func TestWhatIsMailed(t *testing.T) {
	test, restore := fire, fire
	test.Test, restore.Restore = true, true
	const site = " fire at Café Bcc: other@example.com"
	for _, scheme := range []string{"smtp", "smtps"} {
		o, _, letters := post(t, scheme, func(*settings) {})
		for _, tc := range []struct {
			event         alarm.Event
			subject, body string
		}{
			{event: test}, {event: restore}, {event: alarm.Event{Kind: alarm.Handling, Code: alarm.CodeClosed, Condition: alarm.Fire}},
			{fire, "ALARM:" + site, "Oven . QUIT"},
			{alarm.Event{Kind: alarm.Handling, Code: alarm.CodeEscalated, Condition: alarm.Fire}, "NOT ACKNOWLEDGED:" + site, "Café"},
			{alarm.Event{Kind: alarm.System, Code: alarm.CodeWeeklyReport, Description: "Weekly report", Text: "99.9 %"}, "Tocsin: Weekly report", "99.9 %"},
		} {
			if err := o.Deliver(t.Context(), tc.event); err != nil || (len(letters) == 0) != (tc.subject == "") {
				t.Fatalf("%s: %+v gave %d letters: %v", scheme, tc.event, len(letters), err)
			}
			if tc.subject == "" {
				continue
			}
			letter := <-letters
			subject := must(new(mime.WordDecoder).DecodeHeader(letter.Header.Get("Subject")))
			body := string(must(io.ReadAll(quotedprintable.NewReader(letter.Body))))
			if subject != tc.subject || !strings.Contains(body, tc.body) || letter.Header.Get("Bcc") != "" {
				t.Errorf("%s: got %q, %v:\n%s", scheme, subject, letter.Header, body)
			}
		}
	}
}

func TestFailuresKeepTheMail(t *testing.T) {
	for _, tc := range []struct {
		scheme, cause string
		change        func(*settings)
	}{
		{"plain", "start TLS", func(*settings) {}},
		{"smtps", "certificate", func(s *settings) { s.CA = "" }},
		{"smtp", "log in", func(s *settings) { s.Password = "wrong" }},
		// This is refused like bad content, but so would every other mail be.
		{"smtp", "after reading it", func(s *settings) { s.From = "unwanted@example.com" }},
		{"smtp", "gone@example.com", func(s *settings) { s.To = []string{"gone@example.com"} }},
	} {
		o, _, letters := post(t, tc.scheme, tc.change)
		if err := o.Deliver(t.Context(), fire); err == nil || errors.Is(err, bridge.ErrRefused) || !strings.Contains(err.Error(), tc.cause) || len(letters) > 0 {
			t.Errorf("got %v and %d letters, want %q", err, len(letters), tc.cause)
		}
	}
}

func TestRefusals(t *testing.T) {
	o, host, letters := post(t, "smtp", func(s *settings) { s.To = append(s.To, "gone@example.com") })
	if err := o.Deliver(t.Context(), fire); err != nil || len(letters) != 1 || !strings.Contains(host.Fault(faultRecipients), "gone@example.com") {
		t.Errorf("with one bad recipient: %v, %d letters, fault %q", err, len(letters), host.Fault(faultRecipients))
	}
	unwanted := fire
	unwanted.Text = "unwanted"
	if err := o.Deliver(t.Context(), unwanted); !errors.Is(err, bridge.ErrRefused) {
		t.Errorf("refused content gave %v", err)
	}
	if len(letters) != 2 {
		t.Fatalf("there are %d letters, and so no notice", len(letters))
	}
	<-letters
	if subject := (<-letters).Header.Get("Subject"); subject != "Tocsin could not mail an event: fire" {
		t.Errorf("the notice is %q", subject)
	}
}
