package main

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/internal/pki"
)

// bacnetCommand is the configuration tool and signing CA of BACnet/SC. docs/bacnet.md describes it.
type bacnetCommand struct {
	CA      bacnetCACommand      `cmd:"" name:"ca" help:"Make a site CA."`
	Issue   bacnetIssueCommand   `cmd:"" help:"Make a node's key and certificate, signed by that CA."`
	Request bacnetRequestCommand `cmd:"" help:"Make a node's key and a signing request, for a CA that is elsewhere."`
	Sign    bacnetSignCommand    `cmd:"" help:"Sign a node's request with the site CA."`
	Revoke  bacnetRevokeCommand  `cmd:"" help:"Put a certificate on the site CA's revocation list."`
	Import  bacnetImportCommand  `cmd:"" help:"Turn PEM, DER and PKCS #7 files into an output's settings."`
	Read    bacnetReadCommand    `cmd:"" help:"Show the life safety zones on a hub, as a workstation sees them."`
}

func (*bacnetCommand) Help() string {
	return `Examples:

	tocsin bacnet ca
	tocsin bacnet issue tocsin --host tocsin.example.com
	tocsin bacnet import tocsin.key tocsin.pem ca.pem`
}

type bacnetCACommand struct {
	Name string `placeholder:"TEXT" default:"BACnet/SC site CA" help:"The CA's Common Name (default: ${default})."`
	Out  string `placeholder:"STEM" default:"ca" help:"Write STEM.pem and STEM.key (default: ${default})."`
	Days int    `placeholder:"N" default:"7300" help:"How long the CA is valid (default: ${default})."`
}

func (*bacnetCACommand) Help() string {
	return `Example:

	tocsin bacnet ca --name "North campus CA"`
}

func (c *bacnetCACommand) Run() error {
	return validityFlag{c.Days}.save(c.Out, func(validity time.Duration) (pki.Identity, error) { return pki.NewCA(c.Name, validity) })
}

type siteCAFlag struct {
	CA string `name:"ca" placeholder:"STEM" default:"ca" help:"Read the CA from STEM.pem and STEM.key (default: ${default})."`
}

func (f siteCAFlag) load() (pki.Identity, error) {
	ca, err := pki.Load(f.CA+".pem", f.CA+".key")
	if err != nil {
		return ca, fmt.Errorf("%w: make a CA with tocsin bacnet ca", err)
	}
	return ca, nil
}

type bacnetNodeFlags struct {
	Stem string   `arg:"" help:"The start of the files' names, and the certificate's Common Name."`
	Host []string `placeholder:"NAME" help:"A name or IP address by which others reach this node. A hub needs one, since some nodes check it."`
}

func (f bacnetNodeFlags) request(validity time.Duration) pki.Request {
	return pki.Request{Name: filepath.Base(f.Stem), Hosts: f.Host, Validity: validity}
}

type bacnetIssueCommand struct {
	bacnetNodeFlags
	siteCAFlag
	validityFlag
}

func (*bacnetIssueCommand) Help() string {
	return `Examples:

	tocsin bacnet issue tocsin --host tocsin.example.com
	tocsin bacnet issue workstation --days 730`
}

func (c *bacnetIssueCommand) Run() error {
	ca, err := c.load()
	if err != nil {
		return err
	}
	return c.save(c.Stem, func(validity time.Duration) (pki.Identity, error) { return ca.Issue(c.request(validity)) })
}

type bacnetRequestCommand struct{ bacnetNodeFlags }

func (*bacnetRequestCommand) Help() string {
	return `Example:

	tocsin bacnet request tocsin --host tocsin.example.com`
}

func (c *bacnetRequestCommand) Run() error {
	if err := pki.SaveRequest(c.request(0), c.Stem+".csr", c.Stem+".key"); err != nil {
		return err
	}
	_, err := fmt.Printf("Wrote %[1]s.csr and %[1]s.key. Give only %[1]s.csr to the CA.\n", c.Stem)
	return err
}

type bacnetSignCommand struct {
	Request string `arg:"" help:"The request's file, in PEM or DER."`
	Out     string `placeholder:"STEM" help:"Write STEM.pem, and STEM.p7b with the CA's certificate too (default: the request's name)."`
	siteCAFlag
	validityFlag
}

func (*bacnetSignCommand) Help() string {
	return `Example:

	tocsin bacnet sign controller.csr --days 730`
}

func (c *bacnetSignCommand) Run() error {
	ca, err := c.load()
	if err != nil {
		return err
	}
	request, err := os.ReadFile(c.Request)
	if err != nil {
		return err
	}
	if left := int(time.Until(ca.Certificate.NotAfter).Hours()/24) + 1; c.Days < 1 || c.Days > left {
		return fmt.Errorf("--days is %d: give 1 to %d, when the CA ends", c.Days, left)
	}
	certificate, err := ca.Sign(request, time.Duration(c.Days)*24*time.Hour)
	if err != nil {
		return fmt.Errorf("%s: %w", c.Request, err)
	}
	stem := c.Out
	if stem == "" {
		stem = strings.TrimSuffix(c.Request, filepath.Ext(c.Request))
	}
	if err := pki.SaveSigned(certificate, ca.Certificate, stem+".pem", stem+".p7b"); err != nil {
		return fmt.Errorf("%w: choose another name with --out", err)
	}
	_, err = fmt.Printf("Wrote %[1]s.pem and %[1]s.p7b: %s, valid until %s.\n", stem, pki.Describe(certificate), certificate.NotAfter.Format(time.DateOnly))
	return err
}

type bacnetRevokeCommand struct {
	Certificate string `arg:"" help:"The certificate's file."`
	siteCAFlag
}

func (*bacnetRevokeCommand) Help() string {
	return `Example:

	tocsin bacnet revoke workstation.pem`
}

func (c *bacnetRevokeCommand) Run() error {
	ca, err := c.load()
	if err != nil {
		return err
	}
	given, err := readBundle(c.Certificate)
	if err != nil {
		return err
	}
	var nodes []*x509.Certificate
	for _, certificate := range given.Certificates {
		if !certificate.Equal(ca.Certificate) {
			nodes = append(nodes, certificate)
		}
	}
	if len(nodes) != 1 {
		return fmt.Errorf("%s must hold one node's certificate, and has %d", c.Certificate, len(nodes))
	}
	file := c.CA + ".crl"
	var list *x509.RevocationList
	switch present, err := readBundle(file); {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return err
	case len(present.Lists) != 1:
		return fmt.Errorf("%s must hold one revocation list, and has %d", file, len(present.Lists))
	default:
		list = present.Lists[0]
	}
	if list, err = ca.Revoke(list, nodes[0]); err != nil {
		return err
	}
	// The list is the only record of what was revoked, so it is never half written.
	if err := os.WriteFile(file+".new", pki.EncodeList(list), 0o644); err != nil {
		return err
	}
	if err := os.Rename(file+".new", file); err != nil {
		return err
	}
	_, err = fmt.Printf("%s now has %s, and %d in all. Import it into every node that checks.\n", file, pki.Describe(nodes[0]), len(list.RevokedCertificateEntries))
	return err
}

func readBundle(files ...string) (b pki.Bundle, err error) {
	for _, file := range files {
		data, err := os.ReadFile(file)
		if err != nil {
			return b, err
		}
		if err := b.Add(data); err != nil {
			return b, fmt.Errorf("%s: %w", file, err)
		}
	}
	return b, nil
}
