package bacnet

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/device"
	"github.com/tocsin-arc/tocsin/internal/paneltext"
	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// firstInstance keeps the default instance numbers clear of the low ones that
// controllers come with.
const firstInstance = 3_000_000

// deviceSettings are those of both types.
type deviceSettings struct {
	DeviceInstance  int      `json:"device_instance" minimum:"-1" maximum:"4194302" doc:"It must be unique in the building. -1 gives 3000000 plus the output's id."`
	DeviceName      string   `json:"device_name" doc:"It must be unique in the building. By default it is Tocsin and the instance."`
	Location        string   `json:"location"`
	VendorID        uint16   `json:"vendor_id" label:"Vendor id" doc:"ASHRAE has given Tocsin none, and keeps 999 for examples."`
	TimeZone        string   `json:"time_zone" doc:"Of the time stamps, such as Europe/Berlin. By default it is the server's."`
	Recipients      []string `json:"recipients" doc:"Who gets event notifications: broadcast, global-broadcast, a device instance, or NETWORK:MAC. After those two may come unconfirmed, and after any process=N."`
	FixedRecipients bool     `json:"fixed_recipients" doc:"Keeps workstations from changing the recipient lists."`
	Acknowledge     bool     `json:"acknowledge" label:"Accept acknowledgements" doc:"Makes an acknowledgement from the building one in Tocsin. Otherwise only the building sees it."`
	ControlPassword string   `json:"control_password" secret:"true" doc:"For DeviceCommunicationControl and ReinitializeDevice, which are refused without one."`
	APDUTimeout     int      `json:"apdu_timeout_ms" label:"APDU timeout (ms)" minimum:"100" maximum:"60000"`
	APDURetries     int      `json:"apdu_retries" label:"APDU retries" minimum:"0" maximum:"10"`
}

func deviceDefaults() deviceSettings {
	return deviceSettings{DeviceInstance: -1, VendorID: 999, Recipients: []string{"broadcast"}, APDUTimeout: 3000, APDURetries: 3}
}

const (
	maxName     = 200
	maxPassword = 20
)

func (s deviceSettings) device(c bridge.Config, version string) (device.Config, error) {
	d := device.Config{
		Instance: uint32(s.DeviceInstance), Location: paneltext.Decode(s.Location), Version: version, Vendor: s.VendorID,
		FixedRecipients: s.FixedRecipients, Acknowledge: s.Acknowledge, Password: s.ControlPassword,
		Timeout: time.Duration(s.APDUTimeout) * time.Millisecond, Retries: s.APDURetries,
	}
	if s.DeviceInstance < 0 {
		d.Instance = uint32(firstInstance + c.ID%(bacnet.AnyInstance-firstInstance))
	}
	d.Name = cmp.Or(paneltext.Decode(s.DeviceName), fmt.Sprint("Tocsin ", d.Instance))
	var err error
	switch d.Zone, err = time.LoadLocation(cmp.Or(s.TimeZone, "Local")); {
	case err != nil:
		return d, fmt.Errorf("setting time_zone: %.40q is not a zone such as Europe/Berlin", s.TimeZone)
	case len(d.Name) > maxName || len(d.Location) > maxName:
		return d, fmt.Errorf("settings device_name and location may have %d bytes each", maxName)
	case len([]rune(d.Password)) > maxPassword:
		return d, fmt.Errorf("setting control_password may have %d characters, which is all that BACnet carries", maxPassword)
	case len(s.Recipients) > device.MaxRecipients:
		return d, fmt.Errorf("setting recipients may have %d entries", device.MaxRecipients)
	}
	for _, text := range s.Recipients {
		destination, err := parseRecipient(text)
		if err != nil {
			return d, fmt.Errorf("setting recipients: %.60q: %w", text, err)
		}
		if !slices.Contains(d.Recipients, destination) {
			d.Recipients = append(d.Recipients, destination)
		}
	}
	return d, nil
}

var errRecipient = errors.New(`write it like "broadcast", "1001", "1001 unconfirmed process=7" or "5:0a"`)

func parseRecipient(text string) (bacnet.Destination, error) {
	who, options, _ := strings.Cut(strings.TrimSpace(text), " ")
	var r bacnet.Recipient
	switch network, mac, isAddress := strings.Cut(who, ":"); {
	case who == "broadcast":
	case who == "global-broadcast":
		r.Address.Network = bacnet.GlobalNetwork
	case isAddress:
		number, err := strconv.ParseUint(network, 10, 16)
		octets, bad := hex.DecodeString(mac)
		if err != nil || bad != nil || len(octets) > bacnet.MaxMAC || number == bacnet.GlobalNetwork {
			return bacnet.Destination{}, errRecipient
		}
		r.Address = bacnet.Address{Network: uint16(number), MAC: bacnet.MAC(octets)}
	default:
		instance, err := strconv.ParseUint(who, 10, 32)
		if err != nil || instance >= bacnet.AnyInstance {
			return bacnet.Destination{}, errRecipient
		}
		r = bacnet.Recipient{IsDevice: true, Device: uint32(instance)}
	}
	d := bacnet.Always(r, 0, r.IsDevice || !r.Address.Broadcast())
	for option := range strings.FieldsSeq(options) {
		number, isProcess := strings.CutPrefix(option, "process=")
		switch process, err := strconv.ParseUint(number, 10, 32); {
		case option == "unconfirmed":
			d.Confirmed = false
		case isProcess && err == nil:
			d.Process = uint32(process)
		default:
			return d, errRecipient
		}
	}
	return d, nil
}

// readBundle reads a setting that holds PEM or PKCS #7, and may be empty.
func readBundle(name, text string) (b pki.Bundle, err error) {
	if strings.TrimSpace(text) == "" {
		return b, nil
	}
	if err := b.Add([]byte(text)); err != nil {
		return b, fmt.Errorf("setting %s: %w", name, err)
	}
	// Only private_key is kept from being shown.
	if len(b.Keys) > 0 && name != "private_key" {
		return b, fmt.Errorf("setting %s holds a private key: give that as private_key alone", name)
	}
	return b, nil
}

func readIdentity(certificate, key string) (pki.Identity, error) {
	b, err := readBundle("certificate", certificate)
	if err != nil {
		return pki.Identity{}, err
	}
	keys, err := readBundle("private_key", key)
	if err != nil {
		return pki.Identity{}, err
	}
	b.Keys = keys.Keys
	id, err := b.Identity()
	if err != nil {
		return id, fmt.Errorf("settings certificate and private_key: %w", err)
	}
	return id, nil
}
