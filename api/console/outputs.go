package console

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/view"
)

type outputsPage struct {
	// Outputs are the forms that change one, and Types those that create one.
	Outputs, Types []outputForm
	Listed         view.Page[view.Output]
}

// An outputForm is made from what a type says of its settings. Its Output is
// zero for a new one.
type outputForm struct {
	view.Output
	Kind   view.OutputType
	Fields []settingField
}

type settingField struct {
	view.OutputSetting
	// Value is what was given, and Usual the default, as each would be typed.
	Value, Usual string
	// Stored is set for a secret that has a value.
	Stored bool
}

func loadOutputs(v *visit) outputsPage {
	types := get[view.Page[view.OutputType]](v, "/output-types").Items
	p := outputsPage{Listed: list[view.Output](v, "/outputs")}
	for _, t := range types {
		p.Types = append(p.Types, formOf(view.Output{}, t))
	}
	for _, o := range p.Listed.Items {
		kind := view.OutputType{Name: o.Type, Title: o.Type}
		if i := slices.IndexFunc(types, func(t view.OutputType) bool { return t.Name == o.Type }); i >= 0 {
			kind = types[i]
		}
		p.Outputs = append(p.Outputs, formOf(o, kind))
	}
	return p
}

func formOf(o view.Output, kind view.OutputType) outputForm {
	form := outputForm{Output: o, Kind: kind}
	for _, s := range kind.Settings {
		form.Fields = append(form.Fields, settingField{
			OutputSetting: s, Value: typed(s.Kind, o.Settings[s.Name]), Usual: typed(s.Kind, s.Default), Stored: slices.Contains(o.Secrets, s.Name),
		})
	}
	return form
}

func typed(kind view.SettingKind, value json.RawMessage) string {
	var text string
	var lines []string
	switch {
	case kind == view.SettingList && json.Unmarshal(value, &lines) == nil:
		return strings.Join(lines, "\n")
	case json.Unmarshal(value, &text) == nil:
		return text
	}
	return string(value)
}

// Filter says for each condition whether the output names it.
func (f outputForm) Filter() (choices []conditionChoice) {
	for _, c := range alarm.Conditions() {
		choices = append(choices, conditionChoice{c, slices.Contains(f.Conditions, c)})
	}
	return choices
}

type conditionChoice struct {
	Condition alarm.Condition
	Chosen    bool
}
