package main

import (
	"errors"
	"io"
	"os"
	"strings"

	"github.com/tocsin-arc/tocsin/internal/field"
)

type decodeCommand struct {
	Datagrams []string `arg:"" optional:"" name:"datagram" sep:"none" help:"In hex, or a DC-09 frame as text. With none, each line of the standard input is one."`
	Key       []string `placeholder:"HEX" help:"A key to try: in hex, or a secret's as it was issued."`
	KeyText   []string `placeholder:"TEXT" sep:"none" help:"A DC-09 key that a panel takes as text."`
	DeviceID  []string `placeholder:"HEX" help:"A possible sender's Device ID, with which to verify the hash."`
	State     string   `placeholder:"FILE" help:"Take the master keys and Device IDs from this state file of tocsin spt."`
	ShowKeys  bool     `help:"Print the keys that datagrams carry."`
}

func (*decodeCommand) Help() string {
	return `It learns the keys and Device IDs that datagrams carry, so the secret or the master key opens a whole capture.

Examples:

	tocsin decode --key 000102...1e1f 0a1b2c3d4c64...
	tocsin decode 'D83E0028"SIA-DCS"0001R1L1#1111[#1111|Nri1/BA007]'
	tshark -r capture.pcap -Y udp.port==5136 -T fields -e udp.payload | tocsin decode --state spt.json`
}

func (c *decodeCommand) Run() (err error) {
	decoder := field.NewDecoder(os.Stdout, c.ShowKeys)
	if c.State != "" {
		err = decoder.AddState(c.State)
	}
	for _, key := range c.Key {
		err = errors.Join(err, decoder.AddKey(key))
	}
	for _, key := range c.KeyText {
		err = errors.Join(err, decoder.AddKeyText(key))
	}
	for _, id := range c.DeviceID {
		err = errors.Join(err, decoder.AddDeviceID(id))
	}
	if err != nil {
		return err
	}
	var in io.Reader = os.Stdin
	if len(c.Datagrams) > 0 {
		in = strings.NewReader(strings.Join(c.Datagrams, "\n"))
	}
	return decoder.Read(in)
}
