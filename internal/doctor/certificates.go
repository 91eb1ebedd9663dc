package doctor

import (
	"crypto/x509"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/record"
)

// notice is how long before its end a certificate is warned of.
const notice = 30 * 24 * time.Hour

// Certificates checks the console's certificate, unless its file is "", the
// manufacturers' CAs, and those in the settings of enabled outputs.
func Certificates(file, keyFile string, c record.Checkup, now time.Time) (findings []Finding) {
	check := func(use, remedy string, certificates ...*x509.Certificate) {
		for _, certificate := range certificates {
			findings = append(findings, judgeCertificate(use, remedy, certificate, now))
		}
	}
	if file != "" {
		if chain, err := loadChain(file, keyFile); err != nil {
			findings = append(findings, finding(Failure, "--tls-cert: %v", err).mend("give --tls-cert and --tls-key a PEM certificate and its key"))
		} else {
			check("--tls-cert", "replace the files, which the receiver then reads again", chain...)
		}
	}
	for _, a := range c.Authorities {
		// Transmitters that are in service no longer need it.
		f := judgeCertificate("the CA of "+a.Domain, "add the manufacturer's new CA, and remove this one", a.Certificate, now)
		if f.Level == Failure {
			f.Level = Warning
		}
		findings = append(findings, f)
	}
	for _, o := range c.Outputs {
		for _, name := range slices.Sorted(maps.Keys(o.Settings)) {
			// What a setting holds is the output's own business, so each is tried.
			var text string
			var bundle pki.Bundle
			if o.Enabled && json.Unmarshal(o.Settings[name], &text) == nil && bundle.Add([]byte(text)) == nil {
				check(fmt.Sprintf("output %d, %s", o.ID, name), "put a renewed one into that setting", bundle.Certificates...)
			}
		}
	}
	if len(findings) == 0 {
		return []Finding{finding(OK, "none was found")}
	}
	return findings
}

func loadChain(file, keyFile string) ([]*x509.Certificate, error) {
	if _, err := pki.Load(file, keyFile); err != nil {
		return nil, err
	}
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	return pki.ParseCertificates(text)
}

func judgeCertificate(use, remedy string, c *x509.Certificate, now time.Time) Finding {
	name, end := use+": "+pki.Describe(c), c.NotAfter.UTC().Format(time.DateOnly)
	switch {
	case now.After(c.NotAfter):
		return finding(Failure, "%s expired on %s", name, end).mend("%s", remedy)
	case now.Before(c.NotBefore):
		return finding(Failure, "%s is not valid until %s UTC", name, c.NotBefore.UTC().Format(time.DateTime)).mend("check this machine's clock")
	// One that lives for days is renewed by a program, and is late only near its end.
	case c.NotAfter.Sub(now) < min(notice, c.NotAfter.Sub(c.NotBefore)/4):
		return finding(Warning, "%s expires on %s", name, end).mend("%s", remedy)
	}
	return finding(OK, "%s is valid until %s", name, end)
}
