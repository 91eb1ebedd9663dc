package store

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"regexp"
	"strings"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// settings are what a user chooses for a transmitter, checked and in canonical form.
type settings struct {
	account  string
	protocol alarm.Protocol
	category alarm.Category
	channels alarm.ChannelMap

	// These are for DC-09 alone.
	key                           []byte
	allowOtherAccount, testIsPoll bool
}

// Accounts reach output protocols, which give most punctuation a meaning.
var (
	anyAccount  = regexp.MustCompile(`^[0-9A-Za-z][0-9A-Za-z._-]{0,31}$`)
	dc09Account = regexp.MustCompile(`^[0-9A-Z]{1,16}$`)
)

// settingsOf checks a new transmitter. Its errors are ErrInvalid.
func settingsOf(n view.NewTransmitter) (settings, error) {
	category, categoryErr := chosenCategory(n.Category, n.Times)
	key, keyErr := chosenKey(n.KeyHex, n.KeyText)
	if err := cmp.Or(categoryErr, keyErr); err != nil {
		return settings{}, err
	}
	return settings{
		account: n.Account, protocol: cmp.Or(n.Protocol, alarm.TS50136), category: category, channels: n.Channels,
		key: key, allowOtherAccount: n.AllowOtherAccount, testIsPoll: n.TestIsPoll,
	}.checked()
}

// storedSettings returns a transmitter's settings without its key.
func storedSettings(r db.Transmitter) (settings, error) {
	s := settings{
		account: r.Account, protocol: alarm.Protocol(r.Protocol),
		allowOtherAccount: r.Dc09AllowOtherAccount, testIsPoll: r.Dc09TestIsPoll,
	}
	var err error
	if s.category, err = categoryOf(r.Category, r.CategoryTimes); err == nil && r.Channels != nil {
		err = json.Unmarshal(r.Channels, &s.channels)
	}
	return s, err
}

// changed returns the settings with a change applied.
func (s settings) changed(c view.TransmitterChange) (settings, error) {
	var categoryErr, keyErr error
	if c.Category != nil || c.Times != nil {
		s.category, categoryErr = chosenCategory(valueOr(c.Category, s.category.Name), c.Times)
	}
	if c.KeyHex != nil || c.KeyText != nil {
		s.key, keyErr = chosenKey(valueOr(c.KeyHex, ""), valueOr(c.KeyText, ""))
	}
	if err := cmp.Or(categoryErr, keyErr); err != nil {
		return s, err
	}
	if c.Channels != nil {
		s.channels = c.Channels
	}
	s.account = valueOr(c.Account, s.account)
	s.allowOtherAccount = valueOr(c.AllowOtherAccount, s.allowOtherAccount)
	s.testIsPoll = valueOr(c.TestIsPoll, s.testIsPoll)
	return s.checked()
}

func valueOr[T any](given *T, otherwise T) T {
	if given == nil {
		return otherwise
	}
	return *given
}

func (s settings) checked() (settings, error) {
	if err := s.channels.Validate(); err != nil {
		return s, invalid("%v", err)
	}
	s.account = strings.TrimSpace(s.account)
	switch s.protocol {
	case alarm.TS50136:
		if !anyAccount.MatchString(s.account) {
			return s, invalid("account %q is not 1 to 32 letters and digits, with . _ - allowed after the first", s.account)
		}
		if s.key != nil || s.allowOtherAccount || s.testIsPoll {
			return s, invalid("a key, allow_other_account and test_is_poll are only for protocol dc09; others get their keys from a secret")
		}
	case alarm.DC09:
		if s.account = strings.ToUpper(s.account); !dc09Account.MatchString(s.account) {
			return s, invalid("DC-09 account %q is not 1 to 16 letters and digits", s.account)
		}
		if s.category.Dual() {
			return s, invalid("DC-09 cannot tell two paths apart: use a single-path category, SP1 to SP6")
		}
	default:
		return s, invalid("unknown protocol %q: use %s or %s", s.protocol, alarm.TS50136, alarm.DC09)
	}
	return s, nil
}

func chosenCategory(name string, times *view.Times) (alarm.Category, error) {
	if !strings.EqualFold(name, alarm.CustomCategory) {
		c, err := alarm.ParseCategory(name)
		switch {
		case err != nil:
			return c, invalid("%v, or custom with times", err)
		case times != nil && *times != view.TimesOf(c):
			return c, invalid("%s has fixed times: to set your own, use the category custom", c.Name)
		}
		return c, nil
	}
	if times == nil {
		return alarm.Category{}, invalid("a custom category needs times, with primary_seconds at least")
	}
	usual, err := alarm.ParseCategory("SP3")
	c := alarm.Category{
		Name:    alarm.CustomCategory,
		Primary: times.Primary.Duration(), Standby: times.Standby.Duration(), SteppedUp: times.SteppedUp.Duration(),
		Mean: cmp.Or(times.Mean.Duration(), usual.Mean), P95: cmp.Or(times.P95.Duration(), usual.P95), Max: cmp.Or(times.Max.Duration(), usual.Max),
	}
	if err = cmp.Or(err, c.Validate()); err != nil {
		return c, invalid("%v", err)
	}
	return c, nil
}

// chosenKey returns nil for no key. Its errors do not quote the key.
func chosenKey(inHex, inText string) ([]byte, error) {
	isAES := func(key []byte) bool { return len(key) == 16 || len(key) == 24 || len(key) == 32 }
	switch {
	case inHex != "" && inText != "":
		return nil, invalid("give key_hex or key_text, not both")
	case inHex != "":
		key, err := hex.DecodeString(strings.Join(strings.Fields(inHex), ""))
		if err != nil || !isAES(key) {
			return nil, invalid("key_hex must be 32, 48 or 64 hex digits; if the panel takes its key as text, use key_text")
		}
		return key, nil
	case inText != "":
		if !isAES([]byte(inText)) {
			return nil, invalid("key_text must be 16, 24 or 32 bytes long, not %d; if the panel takes its key as hex digits, use key_hex", len(inText))
		}
		return []byte(inText), nil
	}
	return nil, nil
}

func (s settings) channelsColumn() []byte {
	if len(s.channels) == 0 {
		return nil
	}
	return asJSON(s.channels)
}
