package main

import (
	"cmp"
	"context"
	"errors"
	"os"

	"golang.org/x/term"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/field"
	"github.com/tocsin-arc/tocsin/internal/installer"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// commissionCommand is the wizard in a terminal. docs/commissioning.md describes it.
type commissionCommand struct {
	Server      string         `placeholder:"URL" default:"http://127.0.0.1:8080" help:"The receiver's API (default: ${default})."`
	Token       string         `placeholder:"TEXT" help:"An installer's bearer token. Give it as TOCSIN_TOKEN, where other users cannot see it."`
	Site        string         `placeholder:"NAME" xor:"site" help:"The site, which is created if none has this name."`
	SiteID      view.ID        `placeholder:"ID" xor:"site" help:"The site, by its id."`
	Account     string         `placeholder:"TEXT" help:"The transmitter's account. One that the site has already is resumed."`
	Category    string         `placeholder:"NAME" help:"SP1 to SP6 or DP1 to DP4."`
	Protocol    alarm.Protocol `enum:"ts50136-9,dc09" default:"ts50136-9" placeholder:"NAME" help:"ts50136-9 or dc09 (default: ${default})."`
	KeyHex      string         `placeholder:"HEX" help:"A DC-09 panel's key. Give it as TOCSIN_KEY_HEX."`
	Transmitter view.ID        `placeholder:"ID" xor:"site" help:"Go on with a transmitter that is registered already."`
	Replace     bool           `help:"Revoke the keys of its present hardware first. Its history stays."`
	Skip        []view.Step    `enum:"walk,failure" placeholder:"TEST" help:"Leave out walk, failure or both. The certificate says so."`
}

func (*commissionCommand) Help() string {
	return `It asks for whatever the flags leave out. The site is in test mode until it ends.

Example:

	tocsin commission --site "North depot" --account 1234 --category DP4`
}

func (c *commissionCommand) Run(ctx context.Context) error {
	token := cmp.Or(c.Token, os.Getenv(adminTokenVariable))
	if token == "" {
		return errors.New("set TOCSIN_TOKEN to the bearer token of an installer or administrator")
	}
	w := installer.Wizard{
		API: client.New(c.Server, token), In: os.Stdin, Out: os.Stdout, Colour: term.IsTerminal(int(os.Stdout.Fd())) && field.EnableEscapes(os.Stdout),
		Transmitter: c.Transmitter, Site: c.Site, Replace: c.Replace, Skip: map[view.Step]bool{},
		New: view.NewTransmitter{SiteID: c.SiteID, Account: c.Account, Category: c.Category, Protocol: c.Protocol, KeyHex: c.KeyHex},
	}
	for _, step := range c.Skip {
		w.Skip[step] = true
	}
	return w.Run(ctx)
}
