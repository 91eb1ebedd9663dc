package ts50136

import (
	"errors"
	"regexp"
	"strings"
)

var (
	domainPattern = regexp.MustCompile(`^[A-Za-z0-9]([A-Za-z0-9.-]{0,251}[A-Za-z0-9])?$`)
	serialPattern = regexp.MustCompile(`^[!-~]([ -~]*[!-~])?$`)
)

// A Name is the Common Name of a transmitter's certificate: the supplier's
// domain, a colon and the serial (seen).
type Name struct {
	// Domain is in lower case. Serial is printable ASCII, whose case counts (chosen).
	Domain, Serial string
}

func (n Name) String() string { return n.Domain + ":" + n.Serial }

// ParseName reads a Common Name.
func ParseName(name string) (Name, error) {
	domain, serial, _ := strings.Cut(name, ":")
	domain, err := ParseDomain(domain)
	if err != nil || !serialPattern.MatchString(serial) {
		return Name{}, errors.New("a certificate's name is the supplier's domain, a colon and the serial, such as example.com:000123")
	}
	return Name{domain, serial}, nil
}

// ParseDomain returns a supplier's domain as a Name has it.
func ParseDomain(domain string) (string, error) {
	if !domainPattern.MatchString(domain) {
		return "", errors.New("a supplier's domain has letters, digits, hyphens and dots, such as example.com")
	}
	return strings.ToLower(domain), nil
}
