package bridge

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/tocsin-arc/tocsin/internal/view"
)

// A Setting describes one member of an output's settings, so that the API can
// check it and the console can ask for it.
type Setting struct {
	about view.OutputSetting
	typ   reflect.Type
	issue func() string
}

// An Issuer is the type of a setting that is made up if it is not given. A
// secret one is then shown once.
type Issuer interface{ Issue() string }

// SettingsOf describes the fields of a struct that holds the default settings.
// Strings, booleans, integers and lists of strings each get their own kind of
// input, and anything else is entered as JSON. The fields' tags are:
//
//	json:"name"          the name in the API
//	label:"Unit id"      the name in the console
//	doc:"…"              a sentence of help
//	enum:"a,b"           the values that a string may have
//	minimum, maximum     the limits of an integer
//	multiline:"true"     a string of several lines, such as PEM
//	secret:"true"        never shown again
func SettingsOf[T any](defaults T) []Setting {
	value := reflect.ValueOf(defaults)
	var settings []Setting
	for _, field := range reflect.VisibleFields(value.Type()) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == "" || name == "-" {
			continue
		}
		s := Setting{typ: field.Type, about: view.OutputSetting{
			Name: name, Label: field.Tag.Get("label"), Help: field.Tag.Get("doc"),
			Kind: kindOf(field), Secret: field.Tag.Get("secret") == "true",
			Minimum: limit(field, "minimum"), Maximum: limit(field, "maximum"),
		}}
		if s.about.Label == "" {
			s.about.Label = strings.ToUpper(name[:1]) + strings.ReplaceAll(name[1:], "_", " ")
		}
		if enum := field.Tag.Get("enum"); enum != "" {
			s.about.Choices = strings.Split(enum, ",")
		}
		v := value.FieldByIndex(field.Index)
		if issuer, ok := reflect.TypeAssert[Issuer](v); ok {
			s.issue = issuer.Issue
		}
		if !v.IsZero() || v.CanInt() || v.CanUint() {
			s.about.Default, _ = json.Marshal(v.Interface())
		}
		settings = append(settings, s)
	}
	return settings
}

func kindOf(field reflect.StructField) view.SettingKind {
	switch zero := reflect.Zero(field.Type); {
	case zero.Kind() == reflect.Bool:
		return view.SettingBoolean
	case zero.CanInt(), zero.CanUint():
		return view.SettingInteger
	case zero.Kind() == reflect.String && field.Tag.Get("multiline") == "true":
		return view.SettingText
	case zero.Kind() == reflect.String:
		return view.SettingString
	case zero.Kind() == reflect.Slice && field.Type.Elem().Kind() == reflect.String:
		return view.SettingList
	}
	return view.SettingJSON
}

func limit(field reflect.StructField, tag string) *int64 {
	n, err := strconv.ParseInt(field.Tag.Get(tag), 10, 64)
	if err != nil {
		return nil
	}
	return &n
}

// DecodeSettings returns the defaults with the configuration's settings laid
// over them, after checking those against the tags that SettingsOf reads.
func DecodeSettings[T any](c Config, defaults T) (T, error) {
	var decoded T
	given, err := membersOf(c.Settings)
	if err != nil {
		return decoded, err
	}
	if err := checkSettings(SettingsOf(defaults), given); err != nil {
		return decoded, err
	}
	// Going through JSON keeps the result from sharing a list with the defaults.
	base, err := json.Marshal(defaults)
	if err == nil {
		err = json.Unmarshal(base, &decoded)
	}
	if err == nil && len(given) > 0 {
		err = json.Unmarshal(c.Settings, &decoded)
	}
	return decoded, err
}

func membersOf(object json.RawMessage) (view.Settings, error) {
	var members view.Settings
	if len(object) > 0 && json.Unmarshal(object, &members) != nil {
		return nil, errors.New("the settings must be a JSON object")
	}
	if members == nil {
		members = view.Settings{}
	}
	return members, nil
}

func checkSettings(settings []Setting, given view.Settings) error {
	for name, value := range given {
		i := slices.IndexFunc(settings, func(s Setting) bool { return s.about.Name == name })
		if i < 0 {
			names := make([]string, len(settings))
			for i, s := range settings {
				names[i] = s.about.Name
			}
			return fmt.Errorf("there is no setting %.40q: this type has %v", name, names)
		}
		if err := settings[i].check(value); err != nil {
			return fmt.Errorf("setting %s %w", name, err)
		}
	}
	return nil
}

var kindWords = map[view.SettingKind]string{
	view.SettingBoolean: "true or false",
	view.SettingInteger: "a whole number within its range",
	view.SettingString:  "a string",
	view.SettingText:    "a string",
	view.SettingList:    "a list of strings",
	view.SettingJSON:    "of the shape that its help gives",
}

// check never quotes the value, which may be a secret.
func (s Setting) check(value json.RawMessage) error {
	decoder := json.NewDecoder(bytes.NewReader(value))
	decoder.DisallowUnknownFields()
	target := reflect.New(s.typ)
	if decoder.Decode(target.Interface()) != nil {
		return fmt.Errorf("must be %s", kindWords[s.about.Kind])
	}
	if v := target.Elem(); s.about.Choices != nil && v.Kind() == reflect.String && !slices.Contains(s.about.Choices, v.String()) {
		return fmt.Errorf("must be one of %v", s.about.Choices)
	}
	if n, err := strconv.ParseInt(string(value), 10, 64); err == nil {
		if least := s.about.Minimum; least != nil && n < *least {
			return fmt.Errorf("must be at least %d", *least)
		}
		if most := s.about.Maximum; most != nil && n > *most {
			return fmt.Errorf("must be at most %d", *most)
		}
	}
	return nil
}
