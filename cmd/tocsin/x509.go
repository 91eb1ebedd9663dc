package main

import (
	"fmt"
	"time"

	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// x509Command stands in for a manufacturer. docs/x509.md describes it.
type x509Command struct {
	CA    x509CACommand    `cmd:"" name:"ca" help:"Make a test CA."`
	Issue x509IssueCommand `cmd:"" help:"Make a transmitter's certificate, signed by that CA."`
}

func (*x509Command) Help() string {
	return `Examples:

	tocsin x509 ca
	tocsin x509 issue example.com:000123`
}

type x509CACommand struct {
	Name string `placeholder:"TEXT" default:"Tocsin test CA" help:"The CA's Common Name (default: ${default})."`
	Out  string `placeholder:"STEM" default:"ca" help:"Write STEM.pem and STEM.key (default: ${default})."`
	validityFlag
}

func (*x509CACommand) Help() string {
	return `Example:

	tocsin x509 ca --name "Bench CA"`
}

func (c *x509CACommand) Run() error {
	return c.save(c.Out, func(validity time.Duration) (pki.Identity, error) { return pki.NewCA(c.Name, validity) })
}

type x509IssueCommand struct {
	Name string `arg:"" help:"The supplier's domain, a colon and the serial, such as example.com:000123."`
	CA   string `name:"ca" placeholder:"STEM" default:"ca" help:"Read the CA from STEM.pem and STEM.key (default: ${default})."`
	Out  string `placeholder:"STEM" default:"spt" help:"Write STEM.pem and STEM.key (default: ${default})."`
	validityFlag
}

func (*x509IssueCommand) Help() string {
	return `Example:

	tocsin x509 issue example.com:000123 --out unit123`
}

func (c *x509IssueCommand) Run() error {
	name, err := ts50136.ParseName(c.Name)
	if err != nil {
		return err
	}
	ca, err := pki.Load(c.CA+".pem", c.CA+".key")
	if err != nil {
		return fmt.Errorf("%w: make a CA with tocsin x509 ca", err)
	}
	return c.save(c.Out, func(validity time.Duration) (pki.Identity, error) {
		return ca.Issue(pki.Request{Name: name.String(), Validity: validity})
	})
}

type validityFlag struct {
	Days int `placeholder:"N" default:"3650" help:"How long the certificate is valid (default: ${default})."`
}

func (f validityFlag) save(stem string, create func(validity time.Duration) (pki.Identity, error)) error {
	const century = 36525
	if f.Days < 1 || f.Days > century {
		return fmt.Errorf("--days is %d: give 1 to %d", f.Days, century)
	}
	id, err := create(time.Duration(f.Days) * 24 * time.Hour)
	if err != nil {
		return err
	}
	if err := id.Save(stem+".pem", stem+".key"); err != nil {
		return err
	}
	_, err = fmt.Printf("Wrote %[1]s.pem and %[1]s.key for %s, valid until %s.\n", stem, id.Certificate.Subject.CommonName, id.Certificate.NotAfter.Format(time.DateOnly))
	return err
}
