package alarm

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"testing"
)

func TestTablesAreWellFormed(t *testing.T) {
	for pattern, table := range map[string]map[string]meaning{`^[A-Z]{2}$`: siaCodes, `^\d{3}$`: contactIDCodes, `^[0-7][0-9A-F]$`: vdsKinds} {
		form := regexp.MustCompile(pattern)
		for code, m := range table {
			_, reportable := channelConditions[m.condition]
			if !form.MatchString(code) || !reportable || m.wording == "" ||
				!slices.Contains([]effect{on, off, clears, once}, m.effect) ||
				!slices.Contains([]addressKind{zoneAddress, userAddress, areaAddress, numberAddress}, m.address) ||
				m.effect != once && m.subject == "" {
				t.Errorf("%s: %+v", code, m)
			}
		}
	}
}

func TestEverySIAOnsetHasARestoreAndEveryRestoreAnOnset(t *testing.T) {
	paired := map[string]bool{}
	for onset, a := range siaCodes {
		for restore, b := range siaCodes {
			if a.effect == on && a.condition != "" && (b.effect == off || b.effect == clears) && holdsAfter(SIA, "Nri1/"+onset+"02", "Nri01/"+restore+"002") == "" {
				paired[onset], paired[restore] = true, true
			}
		}
	}
	for code, m := range siaCodes {
		if m.effect != once && m.condition != "" && !paired[code] {
			t.Errorf("%s has no counterpart", code)
		}
	}
}

// everyCode calls do with the onset and restore of each code that has a direction.
func everyCode(do func(onset, restore Event)) {
	for code := range contactIDCodes {
		a, b := Decode(ContactID, []byte("1"+code+" 01 002"), nil)[0], Decode(ContactID, []byte("3"+code+" 01 002"), nil)[0]
		if a.Condition == Armed {
			a, b = b, a
		}
		do(a, b)
	}
	for code := range vdsKinds {
		kind, _ := strconv.ParseUint(code, 16, 8)
		do(Decode(VdS2465, []byte{5, 2, 1, 2, 0, 1, byte(kind)}, nil)[0], Decode(VdS2465, []byte{5, 2, 1, 2, 0, 1, byte(kind) | 0x80}, nil)[0])
	}
	for c := range channelConditions {
		do(Decode(FastFormat, []byte("1234515555557"), ChannelMap{2: c})[0], Decode(FastFormat, []byte("1234535555557"), ChannelMap{2: c})[0])
	}
}

func TestEveryOtherOnsetSharesItsPointWithItsRestore(t *testing.T) {
	everyCode(func(onset, restore Event) {
		if onset.Restore || !restore.Restore || onset.Condition != restore.Condition || onset.Point != restore.Point {
			t.Errorf("%s: %s, then %s", onset.Format, brief(onset), brief(restore))
		}
	})
}

func TestDifferentContactIDFaultsOnAZoneAreDifferentPoints(t *testing.T) {
	codeOf := map[sense]string{}
	for code, m := range contactIDCodes {
		if s := (sense{condition: m.condition, subject: m.subject}); m.effect == on && slices.Contains([]Condition{Trouble, Technical, Tamper, Battery, Mains}, m.condition) {
			if codeOf[s] != "" {
				t.Errorf("%s and %s would restore each other", code, codeOf[s])
			}
			codeOf[s] = code
		}
	}
}

func asSIA(e Event) string {
	code, address := e.SIACode()
	return fmt.Sprintf("Nri1/%s%s", code, address)
}

func asContactID(e Event) string {
	qualifier, code, address := e.ContactIDCode()
	return fmt.Sprintf("%c%s 01 %03s", qualifier, code, address)
}

func TestTranslationKeepsConditionAndDirection(t *testing.T) {
	check := func(e Event) {
		for format, payload := range map[Format]string{SIA: asSIA(e), ContactID: asContactID(e)} {
			got := Decode(format, []byte(payload), nil)[0]
			if got.Condition != e.Condition || got.Restore != e.Restore && e.Condition != "" || format == e.Format && got.Code != e.Code {
				t.Errorf("%s %s became %s, which is %s", e.Format, brief(e), payload, brief(got))
			}
		}
	}
	for code := range siaCodes {
		check(Decode(SIA, []byte("Nri1/"+code+"2"), nil)[0])
	}
	everyCode(func(onset, restore Event) {
		check(onset)
		check(restore)
		if onset.Point != "" && holdsAfter(SIA, asSIA(onset), asSIA(restore))+holdsAfter(ContactID, asContactID(onset), asContactID(restore)) != "" {
			t.Errorf("%s does not restore once it is translated", brief(onset))
		}
	})
}

func TestTranslation(t *testing.T) {
	first := func(format Format, payload string) Event { return Decode(format, []byte(payload), nil)[0] }
	for _, c := range []struct {
		event          Event
		sia, contactID string
	}{
		{first(SIA, "NWA7"), "WA7", "1154 01 007"},
		{first(SIA, "NCL12"), "CL12", "3401 01 012"},
		{first(SIA, "NRP"), "RP", "1602 01 000"},
		{first(SIA, "NQQ1"), "QQ1", "1300 01 001"},
		{first(ContactID, "3131 01 007"), "BR007", "3131 01 007"},
		{first(ContactID, "6110 01 007"), "FA007", "6110 01 007"},
		{first(ContactID, "1121 01 004"), "HA004", "1121 01 004"},
		{first(ContactID, "3999 01 004"), "YN004", "3999 01 004"},
		{first(VdS2465, "\x05\x02\x01\x02\x00\x01\xb2"), "AR2", "3301 01 002"},
		{first(FastFormat, "1234555555559"), "RP", "1602 01 000"},
		{first(UnknownFormat, "?"), "YN", "1300 01 000"},
		{Event{Kind: Supervision, Code: CodePathFault, Condition: PathFault}, "NT", "1356 01 000"},
		{Event{Kind: Supervision, Code: CodeAllPathsLost, Condition: AllPathsLost, Restore: true}, "YK", "3350 01 000"},
	} {
		if sia, contactID := asSIA(c.event), asContactID(c.event); sia != "Nri1/"+c.sia || contactID != c.contactID {
			t.Errorf("%s became %s and %s, want %s and %s", brief(c.event), sia, contactID, c.sia, c.contactID)
		}
	}
}
