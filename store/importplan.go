package store

import (
	"bytes"
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/sheet"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// An importPlan works out what a file's rows change. It does no I/O.
type importPlan struct {
	keys sealer

	byName    map[string][]*plannedSite
	byAddress map[[2]string][]*plannedSite
	// byAccount has transmitters by their account in upper case, and byNumber those
	// of a site by their account without leading zeros.
	byAccount map[string][]*plannedTransmitter
	byNumber  map[siteAndNumber]*plannedTransmitter

	newSites, changedSites               []*plannedSite
	newTransmitters, changedTransmitters []*plannedTransmitter
}

type plannedSite struct {
	db.AllSitesRow
	key string
	// hidden is set if the importer may not see the site.
	hidden, changed bool
	// givenIn has the row that first gave each detail.
	givenIn [colInstructions + 1]int
}

type plannedTransmitter struct {
	// stored is zero for a new one.
	stored        db.Transmitter
	site          *plannedSite
	before, after settings
	// row is the one that describes it.
	row *fleetRow
}

type siteAndNumber struct {
	site   *plannedSite
	number string
}

// textKey is the same for all spellings of a name or an address.
func textKey(s string) string {
	return strings.ToLower(strings.Join(strings.Fields(sheet.Clean(s)), " "))
}

func newImportPlan(keys sealer, scope []int64, sites []db.AllSitesRow, transmitters []db.Transmitter) (*importPlan, error) {
	p := &importPlan{
		keys: keys, byName: map[string][]*plannedSite{}, byAddress: map[[2]string][]*plannedSite{},
		byAccount: map[string][]*plannedTransmitter{}, byNumber: map[siteAndNumber]*plannedTransmitter{},
	}
	byID, visible := map[int64]*plannedSite{}, slices.Sorted(slices.Values(scope))
	for _, row := range sites {
		_, sees := slices.BinarySearch(visible, row.ID)
		site := &plannedSite{AllSitesRow: row, key: textKey(row.Name), hidden: scope != nil && !sees}
		if byID[row.ID] = site; !site.hidden {
			p.indexSite(site)
		}
	}
	for _, row := range transmitters {
		before, err := storedSettings(row)
		if err != nil {
			return nil, err
		}
		t := &plannedTransmitter{stored: row, site: byID[row.SiteID], before: before, after: before}
		// Only under DC-09 does an account at another's site stand in the way.
		if !t.site.hidden || before.protocol == alarm.DC09 {
			account := strings.ToUpper(row.Account)
			p.byAccount[account] = append(p.byAccount[account], t)
			p.byNumber[siteAndNumber{t.site, strings.TrimLeft(account, "0")}] = t
		}
	}
	return p, nil
}

func (p *importPlan) indexSite(site *plannedSite) {
	p.byName[site.key] = append(p.byName[site.key], site)
	p.indexAddress(site)
}

func (p *importPlan) indexAddress(site *plannedSite) {
	at := [2]string{site.key, textKey(site.Address)}
	p.byAddress[at] = append(p.byAddress[at], site)
}

// add plans one row and sets its result.
func (p *importPlan) add(r *fleetRow) error {
	var t *plannedTransmitter
	if r.cells[colSite] != "" && r.cells[colAccount] != "" && len(r.Errors) == 0 {
		t = p.transmitterFor(r)
	}
	if t != nil {
		if err := p.settle(t, r); err != nil {
			return err
		}
		p.describeSite(t.site, r)
	}
	switch {
	case len(r.Errors) > 0:
		r.Result, r.Changes = view.RowFailed, nil
	case t.stored.ID == 0:
		r.Result, r.Changes = view.RowCreated, nil
	case len(r.Changes) > 0:
		r.Result = view.RowUpdated
	default:
		r.Result = view.RowUnchanged
	}
	return nil
}

// transmitterFor returns the transmitter that has the row's account at a site of
// its name, or a new one if the account is free.
func (p *importPlan) transmitterFor(r *fleetRow) *plannedTransmitter {
	if p.byAccount[strings.ToUpper(r.Account)] == nil {
		r.Account = wholeNumber.ReplaceAllString(r.Account, "$1") // as a spreadsheet shows a number
	}
	account, name, address := strings.ToUpper(r.Account), textKey(r.Site), textKey(r.cells[colAddress])
	var match, obstacle *plannedTransmitter
	for _, t := range p.byAccount[account] {
		here := t.site.key == name && !t.site.hidden
		switch {
		case here && t.row == nil && cmp.Or(r.protocol, t.after.protocol) == t.after.protocol:
			if match == nil || textKey(match.site.Address) != address && textKey(t.site.Address) == address {
				match = t
			}
		case r.protocol == "" || r.protocol == t.after.protocol:
			obstacle = t
		}
	}
	switch {
	case match != nil:
		match.row, r.TransmitterID = r, view.ID(match.stored.ID)
		return match
	case obstacle == nil:
	case obstacle.row != nil:
		r.fail(colAccount, "the account %s is also in row %d", r.Account, obstacle.row.Row)
	case obstacle.site.hidden:
		r.fail(colAccount, "the account %s is in service at a site that is not yours", r.Account)
	default:
		r.fail(colAccount, "the account %s is in service at the site %q: an import neither moves a transmitter nor renames a site", r.Account, obstacle.site.Name)
	}
	if obstacle != nil {
		return nil
	}
	site := p.siteFor(r, name, address)
	if site == nil {
		return nil
	}
	if padded := p.byNumber[siteAndNumber{site, account}]; padded != nil && padded.row == nil && len(padded.before.account) > len(account) {
		r.fail(colAccount, "the site has the account %s: if a spreadsheet dropped its zeros, format the column as text", padded.before.account)
		return nil
	}
	t := &plannedTransmitter{site: site, row: r, after: settings{account: r.Account, protocol: cmp.Or(r.protocol, alarm.TS50136)}}
	p.byAccount[account] = append(p.byAccount[account], t)
	p.newTransmitters = append(p.newTransmitters, t)
	return t
}

// siteFor finds a new transmitter's site. The address tells sites of one name apart.
func (p *importPlan) siteFor(r *fleetRow, name, address string) *plannedSite {
	named, exact := p.byName[name], p.byAddress[[2]string{name, address}]
	switch {
	case len(exact) == 1 && textKey(exact[0].Address) == address:
		return exact[0]
	case len(named) == 1 && (address == "" || named[0].Address == ""):
		return named[0]
	case len(named) > 1 && (address == "" || len(exact) > 1):
		r.fail(colSite, "%d sites are called %q: give each its own address, here and in the console", len(named), r.Site)
		return nil
	}
	site := &plannedSite{key: name, AllSitesRow: db.AllSitesRow{Name: r.Site, Address: r.cells[colAddress], TimeZone: "UTC"}}
	p.indexSite(site)
	p.newSites = append(p.newSites, site)
	return site
}

func (p *importPlan) describeSite(site *plannedSite, r *fleetRow) {
	for i, field := range []*string{&site.Address, &site.TimeZone, &site.Instructions} {
		column := colAddress + i
		cell := r.cells[column]
		if cell == "" {
			continue
		}
		same := cell == sheet.Clean(*field) || column == colAddress && textKey(cell) == textKey(*field)
		switch {
		case same:
		case site.givenIn[column] != 0:
			r.fail(column, "row %d gives this site another %s", site.givenIn[column], fleetColumns[column].Name)
		default:
			*field, r.Changes = cell, append(r.Changes, fleetColumns[column].Name)
			if column == colAddress {
				p.indexAddress(site)
			}
			if site.ID != 0 && !site.changed {
				site.changed, p.changedSites = true, append(p.changedSites, site)
			}
		}
		site.givenIn[column] = cmp.Or(site.givenIn[column], r.Row)
	}
}

// settle applies a row to its transmitter's settings.
func (p *importPlan) settle(t *plannedTransmitter, r *fleetRow) (err error) {
	if t.before.key, err = p.keys.open(forDC09Key, t.stored.ID, t.stored.Dc09Key); err != nil {
		return err
	}
	s := t.after
	s.category, s.key = r.category, t.before.key
	if r.channels != nil {
		s.channels = r.channels
	}
	if r.key != nil {
		s.key = r.key
	}
	s.allowOtherAccount, s.testIsPoll = valueOr(r.allowOtherAccount, s.allowOtherAccount), valueOr(r.testIsPoll, s.testIsPoll)

	switch encrypted := s.key != nil; {
	case s.protocol != alarm.DC09 && (encrypted || s.allowOtherAccount || s.testIsPoll):
		r.fail(colProtocol, "a key, allow_other_account and test_is_poll are only for the protocol dc09")
	case s.protocol == alarm.DC09 && s.category.Dual():
		r.fail(colCategory, "DC-09 cannot tell two paths apart: use SP1 to SP6")
	case t.before.category.Dual() && !s.category.Dual():
		r.fail(colCategory, "going from %s to one path revokes the alternative path's keys: do that on the transmitter itself", t.before.category.Name)
	case valueOr(r.encrypted, encrypted) && !encrypted:
		r.fail(colEncrypted, "an export holds no keys: add this transmitter's in a column key_hex or key_text")
	case !valueOr(r.encrypted, encrypted) && encrypted && r.key == nil:
		r.fail(colEncrypted, "the transmitter has a key, and an import does not remove one")
	default:
		s, err = s.checked()
		r.check(colAccount, err)
	}
	if t.after = s; len(r.Errors) > 0 {
		return nil
	}
	r.Account = s.account
	if r.Changes = s.changesFrom(t.before); t.stored.ID != 0 && len(r.Changes) > 0 {
		p.changedTransmitters = append(p.changedTransmitters, t)
	}
	return nil
}

func (s settings) changesFrom(old settings) (columns []string) {
	for column, changed := range []bool{
		colCategory:          s.category != old.category,
		colChannels:          !maps.Equal(s.channels, old.channels),
		colAllowOtherAccount: s.allowOtherAccount != old.allowOtherAccount,
		colTestIsPoll:        s.testIsPoll != old.testIsPoll,
		colKey:               !bytes.Equal(s.key, old.key),
	} {
		if changed {
			columns = append(columns, fleetColumns[column].Name)
		}
	}
	return columns
}
