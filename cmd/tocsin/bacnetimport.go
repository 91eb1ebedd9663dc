package main

import (
	"cmp"
	"context"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/view"
)

type bacnetImportCommand struct {
	Files  []string `arg:"" help:"A node's key with its certificate, CA certificates, and revocation lists, in any order."`
	Output int64    `placeholder:"ID" help:"Put the settings into this output, and do not print them."`
	Server string   `placeholder:"URL" default:"http://127.0.0.1:8080" help:"The receiver's API (default: ${default})."`
	Token  string   `placeholder:"TEXT" help:"An administrator's bearer token. Give it as TOCSIN_TOKEN, where other users cannot see it."`
}

func (*bacnetImportCommand) Help() string {
	return `Examples:

	tocsin bacnet import tocsin.key tocsin.pem ca.pem
	tocsin bacnet import --output 2 ca.crl`
}

func (c *bacnetImportCommand) Run(ctx context.Context) error {
	bundle, err := readBundle(c.Files...)
	if err != nil {
		return err
	}
	settings, err := certificateSettings(bundle)
	if err != nil {
		return err
	}
	if c.Output == 0 {
		return json.NewEncoder(os.Stdout).Encode(settings)
	}
	token := cmp.Or(c.Token, os.Getenv(adminTokenVariable))
	if token == "" {
		return errors.New("set TOCSIN_TOKEN to the bearer token of an administrator")
	}
	changed, err := client.Call[view.Output](ctx, client.New(c.Server, token), http.MethodPatch, fmt.Sprint("/outputs/", c.Output), view.OutputChange{Settings: settings})
	if err != nil {
		return err
	}
	_, err = fmt.Printf("Output %q has the new settings.\n", changed.Name)
	return err
}

// certificateSettings has only the settings that the bundle has something for, so
// that a renewal or a new list leaves the others alone.
func certificateSettings(b pki.Bundle) (view.Settings, error) {
	texts := map[string][]byte{}
	var own pki.Identity
	var err error
	if len(b.Keys) > 1 {
		return nil, errors.New("give one private key, the node's: that of the CA stays where it is")
	}
	if len(b.Keys) == 1 {
		if own, err = b.Identity(); err != nil {
			return nil, err
		}
		if pki.Signer(own.Certificate, []*x509.Certificate{own.Certificate}) != nil && own.Certificate.IsCA {
			return nil, errors.New("that is the CA's private key: make a node's with tocsin bacnet issue")
		}
		if texts["certificate"], texts["private_key"], err = own.PEM(); err != nil {
			return nil, err
		}
	}
	for i, c := range b.Certificates {
		switch {
		case slices.ContainsFunc(b.Certificates[:i], c.Equal):
		case own.Certificate != nil && string(c.RawSubjectPublicKeyInfo) == string(own.Certificate.RawSubjectPublicKeyInfo):
		// A CA of X.509's first version cannot say that it is one.
		case c.IsCA, c.Version < 3 && pki.Signer(c, []*x509.Certificate{c}) != nil:
			texts["ca_certificates"] = append(texts["ca_certificates"], pki.EncodeCertificate(c.Raw)...)
		default:
			return nil, fmt.Errorf("%s is no CA's, and its private key is not among the files", pki.Describe(c))
		}
	}
	for _, list := range b.Lists {
		texts["revocation_lists"] = append(texts["revocation_lists"], pki.EncodeList(list)...)
	}
	settings := view.Settings{}
	for name, text := range texts {
		if settings[name], err = json.Marshal(string(text)); err != nil {
			return nil, err
		}
	}
	return settings, nil
}
