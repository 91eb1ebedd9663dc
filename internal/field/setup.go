package field

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/spt"
)

// Settings are what the command line says of a transmitter. What they leave out
// comes from its state file.
type Settings struct {
	StateFile            string
	Category             string
	DeviceID             string
	Primary, Alternative PathSettings
	Interval             time.Duration
	Pull                 bool
	Ciphers, Hashes      []string
	Impairment           spt.Impairment
	// ByCertificate lets paths go without a secret.
	ByCertificate bool
}

// PathSettings are the Settings of one path.
type PathSettings struct {
	Receivers []string
	Local     string
	Secret    spt.Secret
}

// Config merges the settings with the state file.
func (s Settings) Config() (spt.Config, error) {
	config, err := spt.Load(s.StateFile)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return config, err
	}
	config.StateFile, config.Interval, config.Pull = s.StateFile, s.Interval, s.Pull

	hasAlternative := s.Alternative.Secret != spt.Secret{}
	if s.Category != "" || config.Category.Name == "" || hasAlternative && !config.Category.Dual() {
		// The strictest category polls often enough for any other.
		if config.Category, err = alarm.ParseCategory(cmp.Or(s.Category, pick(hasAlternative, "DP4", "SP6"))); err != nil {
			return config, err
		}
	}
	if s.DeviceID != "" {
		if config.DeviceID, err = parseDeviceID(s.DeviceID); err != nil {
			return config, err
		}
	}
	if config.Ciphers, err = parseMethods("cipher", s.Ciphers, spt.AES256, spt.AES128, spt.NoCipher); err != nil {
		return config, err
	}
	if config.Hashes, err = parseMethods("hash", s.Hashes, spt.SHA256, spt.RIPEMD256); err != nil {
		return config, err
	}

	count := max(len(config.Paths), pick(hasAlternative || s.ByCertificate && config.Category.Dual(), 2, 1))
	config.Paths = append(config.Paths, make([]spt.Path, count-len(config.Paths))...)
	if !hasAlternative && !config.Category.Dual() {
		config.Paths = config.Paths[:1]
	}
	for i, given := range []PathSettings{s.Primary, s.Alternative}[:min(len(config.Paths), 2)] {
		p := &config.Paths[i]
		p.Local, p.Secret, p.Impairment = cmp.Or(given.Local, p.Local), given.Secret, s.Impairment
		if len(given.Receivers) > 0 {
			p.Receivers = given.Receivers
		} else if len(p.Receivers) == 0 {
			p.Receivers = config.Paths[0].Receivers
		}
		switch {
		case p.Secret != spt.Secret{}:
			p.Master = nil // the state file has it, if it came from this secret
		case p.Master == nil && !s.ByCertificate:
			return config, fmt.Errorf("%s has no master set for the %s path: commission it with its handle and key", s.StateFile, config.Category.Paths()[i])
		}
		if len(p.Receivers) == 0 {
			return config, errors.New("give the receiver's address with --receiver")
		}
	}
	return config, nil
}

func parseMethods[M fmt.Stringer](kind string, names []string, known ...M) (methods []M, err error) {
	for _, name := range names {
		i := slices.IndexFunc(known, func(m M) bool { return strings.EqualFold(m.String(), name) })
		if i < 0 {
			return nil, fmt.Errorf("unknown %s %q: use one of %s", kind, name, strings.ToLower(fmt.Sprint(known)))
		}
		methods = append(methods, known[i])
	}
	return methods, nil
}

// Commission brings every path into service, by its secret or else by the
// enrolment, and leaves the master sets in the state file.
func Commission(ctx context.Context, config spt.Config, enrolment *spt.Enrolment) (err error) {
	if config.DeviceID == [16]byte{} {
		_, _ = rand.Read(config.DeviceID[:]) // never fails
	}
	all := config.Paths
	if enrolment != nil && !slices.ContainsFunc(all, func(p spt.Path) bool { return p.Master == nil }) {
		return fmt.Errorf("%s has keys already, so the certificate would not be used: remove that file, or name another with --state", config.StateFile)
	}
	for i := range all {
		if enrolment == nil || all[i].Master != nil || all[i].Secret != (spt.Secret{}) {
			continue
		}
		// The receiver enrols the alternative path only once the primary is in service.
		if config.Paths = all[:i]; i > 0 {
			if err := connectOnce(ctx, config); err != nil {
				return err
			}
		}
		enrolment.DeviceID, enrolment.Ciphers = config.DeviceID, config.Ciphers
		if all[i].Master, err = spt.Enrol(ctx, *enrolment); err != nil {
			return err
		}
	}
	config.Paths = all
	return connectOnce(ctx, config)
}

func connectOnce(ctx context.Context, config spt.Config) error {
	c, err := spt.Open(config)
	if err != nil {
		return err
	}
	defer c.Close()
	return explainWait(ctx, c, c.WaitConnected(ctx))
}

// Send delivers one event, after any that are left in the queue.
func Send(ctx context.Context, config spt.Config, e spt.Event) error {
	c, err := spt.Open(config)
	if err != nil {
		return err
	}
	defer c.Close()
	_, err = c.Deliver(ctx, e)
	if err != nil && ctx.Err() != nil {
		return fmt.Errorf("%w; the event stays queued in %s", explainWait(ctx, c, err), config.StateFile)
	}
	return err
}
