// Package mail sends alarms, escalations and the weekly report by SMTP over TLS.
package mail

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/mail"
	"net/url"
	"strings"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/endpoint"
)

// Type is the output type "mail".
var Type = bridge.Type{
	Name: "mail", Title: "Mail",
	Summary: "Mails alarms, escalations and the weekly report, over STARTTLS (smtp://) or TLS (smtps://).",
	Connect: "smtp://mail.example.com:587", Settings: bridge.SettingsOf(defaults), New: newOutput,
}

type settings struct {
	To          []string `json:"to" label:"Recipients" doc:"From 1 to 50 addresses."`
	From        string   `json:"from" label:"Sender" doc:"The first recipient by default."`
	Username    string   `json:"username" doc:"Without one there is no login."`
	Password    string   `json:"password" secret:"true"`
	Alarms      bool     `json:"alarms" label:"Mail alarms"`
	Restores    bool     `json:"restores" label:"Mail restores"`
	Escalations bool     `json:"escalations" label:"Mail escalations"`
	Reports     bool     `json:"reports" label:"Mail the weekly report" doc:"Only if the output has no filter."`
	CA          string   `json:"tls_ca" label:"TLS CA" multiline:"true" doc:"Authorities to trust instead of the system's, as PEM."`
}

var defaults = settings{Alarms: true, Escalations: true, Reports: true}

const (
	maxRecipients = 50
	// sendLimit covers one message, from dialling to the server's last word.
	sendLimit = time.Minute
	// faultRecipients is raised while some recipients are refused and others get the mail.
	faultRecipients = "recipients"
)

var errContent = errors.New("the server refused the mail after reading it")

type output struct {
	settings
	address string
	// implicit is TLS from the first byte, and otherwise STARTTLS is required.
	implicit bool
	tls      *tls.Config
	from     *mail.Address
	to       []*mail.Address
	host     bridge.Host
}

func newOutput(c bridge.Config, host bridge.Host) (bridge.Output, error) {
	s, err := bridge.DecodeSettings(c, defaults)
	if err != nil {
		return nil, err
	}
	if !strings.Contains(c.Connect, "://") {
		c.Connect = "smtp://" + c.Connect
	}
	u, err := url.Parse(c.Connect)
	if err != nil || u.Scheme != "smtp" && u.Scheme != "smtps" || u.Hostname() == "" {
		return nil, errors.New("mail needs a server to connect to, such as smtp://mail.example.com:587 or smtps://mail.example.com")
	}
	port := cmp.Or(u.Port(), map[string]string{"smtp": "587", "smtps": "465"}[u.Scheme])
	o := &output{
		settings: s, host: host, address: net.JoinHostPort(u.Hostname(), port),
		implicit: u.Scheme == "smtps" || port == "465", tls: &tls.Config{ServerName: u.Hostname()},
	}
	if len(s.To) == 0 || len(s.To) > maxRecipients {
		return nil, fmt.Errorf(`mail needs from 1 to %d recipients in the setting to, such as ["duty@example.com"]`, maxRecipients)
	}
	addresses := make([]*mail.Address, 1+len(s.To))
	for i, text := range append([]string{cmp.Or(s.From, s.To[0])}, s.To...) {
		if addresses[i], err = mail.ParseAddress(text); err != nil {
			return nil, fmt.Errorf("%.80q is not a mail address: %w", text, err)
		}
	}
	o.from, o.to = addresses[0], addresses[1:]
	o.tls.RootCAs, err = endpoint.Trust("tls_ca", s.CA)
	return o, err
}

// heading is empty for an event that is not mailed.
func (o *output) heading(e alarm.Event) string {
	switch {
	case e.Kind == alarm.Handling && e.Code == alarm.CodeEscalated && o.Escalations:
		return "NOT ACKNOWLEDGED"
	case !bridge.Genuine(e) || !e.Condition.Alarming():
		return ""
	case e.Restore && o.Restores:
		return "Restored"
	case !e.Restore && o.Alarms:
		return "ALARM"
	}
	return ""
}

func (o *output) Deliver(ctx context.Context, e alarm.Event) error {
	if e.Kind == alarm.System && e.Code == alarm.CodeWeeklyReport && o.Reports {
		return o.deliver(ctx, e, letter{id: idOf(e), date: e.Received, subject: "Tocsin: " + e.Description, body: e.Text})
	}
	heading := o.heading(e)
	if heading == "" {
		return nil
	}
	place, err := o.host.Locate(ctx, e)
	if err != nil {
		return err
	}
	return o.deliver(ctx, e, eventLetter(heading, e, place))
}

// deliver gives a letter up only if a bare notice of it gets through. Servers also
// answer the end of a mail with "quota exceeded" or "sender not verified", and then
// every alarm would be skipped.
func (o *output) deliver(ctx context.Context, e alarm.Event, l letter) error {
	err := o.send(ctx, l)
	if errors.Is(err, errContent) && o.send(ctx, noticeLetter(e)) == nil {
		return fmt.Errorf("%w: %w", bridge.ErrRefused, err)
	}
	return err
}

// Test mails every recipient.
func (o *output) Test(ctx context.Context) error {
	return o.send(ctx, letter{
		id: "test." + rand.Text(), date: time.Now(), subject: "Test of a Tocsin output",
		body: "This is not an alarm. An administrator is checking that Tocsin can mail you.\n",
	})
}

func (o *output) send(ctx context.Context, l letter) error {
	limited, cancel := context.WithTimeout(ctx, sendLimit)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(limited, "tcp", o.address)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(limited, func() { conn.Close() })()
	c, err := o.greet(conn)
	var refused string
	if err == nil {
		refused, err = o.submit(c, l)
	}
	if err != nil && limited.Err() != nil {
		return errors.New("the mail server did not answer in time")
	} else if err != nil {
		return err
	}
	// The mail is sent, so nothing here may have it sent again.
	_ = o.host.SetFault(ctx, faultRecipients, refused)
	c.CommandTimeout = time.Second
	_ = c.Quit()
	return nil
}

func (o *output) greet(conn net.Conn) (c *smtp.Client, err error) {
	if o.implicit {
		c = smtp.NewClient(tls.Client(conn, o.tls))
	} else if c, err = smtp.NewClientStartTLS(conn, o.tls); err != nil {
		return nil, fmt.Errorf("start TLS: %w", err)
	}
	// Asking what the server supports would hide a failed handshake.
	if err := c.Noop(); err != nil || o.Username == "" {
		return c, err
	}
	login := sasl.NewPlainClient("", o.Username, o.Password)
	if !c.SupportsAuth(sasl.Plain) && c.SupportsAuth(sasl.Login) {
		login = sasl.NewLoginClient(o.Username, o.Password)
	}
	if err := c.Auth(login); err != nil {
		return nil, fmt.Errorf("log in: %w", err)
	}
	return c, nil
}

// submit also returns the text of a fault if some recipients were refused.
func (o *output) submit(c *smtp.Client, l letter) (fault string, err error) {
	if err := c.Mail(o.from.Address, nil); err != nil {
		return "", fmt.Errorf("sender %s: %w", o.from.Address, err)
	}
	var refusals []string
	for _, to := range o.to {
		if err := c.Rcpt(to.Address, nil); err != nil {
			err = fmt.Errorf("recipient %s: %w", to.Address, err)
			if refusals = append(refusals, err.Error()); !permanent(err) || len(refusals) == len(o.to) {
				return "", err
			}
			fault = "Mail does not reach everybody: " + strings.Join(refusals, "; ")
		}
	}
	w, err := c.Data()
	if err != nil {
		return "", err
	}
	if _, err := w.Write(l.encode(o.from, o.to)); err != nil {
		return "", err
	}
	if err = w.Close(); permanent(err) {
		err = fmt.Errorf("%w: %w", errContent, err)
	}
	return fault, err
}

func permanent(err error) bool {
	reply, ok := errors.AsType[*smtp.SMTPError](err)
	return ok && reply.Code/100 == 5
}
