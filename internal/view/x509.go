package view

import "time"

// An Authority is a manufacturer's CA.
type Authority struct {
	ID     ID     `json:"id"`
	Domain string `json:"domain"`
	Certificate
	Added time.Time `json:"added"`
}

// A Certificate is an X.509 certificate and what it says.
type Certificate struct {
	Subject     string    `json:"subject"`
	Fingerprint string    `json:"fingerprint" doc:"The SHA-256 of the certificate, in hex."`
	Expires     time.Time `json:"expires"`
	PEM         string    `json:"certificate" doc:"In PEM form."`
}

// NewAuthority trusts a manufacturer's CA.
type NewAuthority struct {
	Domain      string `json:"domain" minLength:"1" maxLength:"253" example:"example.com" doc:"The CA vouches only for names that start with this supplier's domain and a colon."`
	Certificate string `json:"certificate" maxLength:"16384" doc:"One CA certificate in PEM form."`
}

// CertificateName is the Common Name that may commission a transmitter by X.509.
type CertificateName struct {
	Name string `json:"name" maxLength:"256" example:"example.com:000123" doc:"The supplier's domain, a colon and the serial. Empty for none."`
}
