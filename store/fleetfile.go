package store

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/sheet"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// The columns of a fleet's file. An export has those before colKeyHex.
const (
	colSite = iota
	colAccount
	colCategory
	colProtocol
	colAddress
	colTimeZone
	colInstructions
	colTimes
	colChannels
	colEncrypted
	colAllowOtherAccount
	colTestIsPoll
	colKeyHex
	colKeyText
	colKey

	wholeRow = -1
)

var fleetColumns = []sheet.Column{
	colSite:              {Name: "site", Required: true, Aliases: []string{"site name", "premises"}},
	colAccount:           {Name: "account", Required: true, Aliases: []string{"account number", "account no", "account nr", "account code", "acct"}},
	colCategory:          {Name: "category", Required: true, Aliases: []string{"ATS category"}},
	colProtocol:          {Name: "protocol"},
	colAddress:           {Name: "address", Aliases: []string{"site address"}},
	colTimeZone:          {Name: "time_zone"},
	colInstructions:      {Name: "instructions"},
	colTimes:             {Name: "times"},
	colChannels:          {Name: "channels"},
	colEncrypted:         {Name: "encrypted"},
	colAllowOtherAccount: {Name: "allow_other_account"},
	colTestIsPoll:        {Name: "test_is_poll"},
	colKeyHex:            {Name: "key_hex"},
	colKeyText:           {Name: "key_text"},
	// To ignore it would leave the accounts unencrypted.
	colKey: {Name: "key", Aliases: []string{"encryption key", "AES key"}, Refusal: "call it key_hex or key_text, as the panels take their keys"},
}

// ImportColumns returns the columns that Import takes its rows in.
func ImportColumns() []sheet.Column { return slices.Clone(fleetColumns) }

// ExportHeader returns the headings of Export's rows.
func ExportHeader() []string {
	return convert(fleetColumns[:colKeyHex], func(c sheet.Column) string { return c.Name })
}

// Export lists the transmitters in service as rows that Import takes. Keys are left out.
func (s *Store) Export(ctx context.Context, scope []int64, paging view.Paging) (view.Page[[]string], error) {
	after, limit, err := window(paging)
	if err != nil {
		return view.Page[[]string]{}, err
	}
	rows, err := s.planned().ExportTransmitters(ctx, db.ExportTransmittersParams{After: after, Scope: scope, MaxRows: limit})
	if err != nil {
		return view.Page[[]string]{}, err
	}
	found := view.PageOf(rows, paging.Limit, func(r db.ExportTransmittersRow) view.ID { return view.ID(r.Transmitter.ID) })
	page := view.Page[[]string]{Next: found.Next}
	for _, r := range found.Items {
		stored, err := storedSettings(r.Transmitter)
		if err != nil {
			return page, fmt.Errorf("read transmitter %d: %w", r.Transmitter.ID, err)
		}
		cells := []string{
			colSite: r.Name, colAccount: stored.account, colCategory: stored.category.Name, colProtocol: string(stored.protocol),
			colAddress: r.Address, colTimeZone: r.TimeZone, colInstructions: r.Instructions,
			colTimes: timesCell(stored.category), colChannels: channelsCell(stored.channels), colTestIsPoll: "",
		}
		if stored.protocol == alarm.DC09 {
			cells[colEncrypted] = yesOrNo[r.Transmitter.Dc09Key != nil]
			cells[colAllowOtherAccount], cells[colTestIsPoll] = yesOrNo[stored.allowOtherAccount], yesOrNo[stored.testIsPoll]
		}
		page.Items = append(page.Items, cells)
	}
	return page, nil
}

var (
	yesOrNo   = map[bool]string{true: "yes", false: "no"}
	timeNames = []string{"primary", "standby", "stepped_up", "mean", "p95", "max"}
)

func timesCell(c alarm.Category) string {
	var pairs []string
	for i, ms := range categoryTimes(c) {
		if ms != 0 {
			pairs = append(pairs, timeNames[i]+"="+milliseconds(ms).String())
		}
	}
	return strings.Join(pairs, " ")
}

func channelsCell(m alarm.ChannelMap) string {
	return strings.Join(convert(slices.Sorted(maps.Keys(m)), func(channel int) string {
		return fmt.Sprintf("%d=%s", channel, m[channel])
	}), " ")
}

// A fleetRow is a row that has been read. What its cells leave empty is nil or
// empty here, and stays as it is.
type fleetRow struct {
	view.ImportedRow
	cells []string

	protocol                                 alarm.Protocol
	category                                 alarm.Category
	channels                                 alarm.ChannelMap
	key                                      []byte
	encrypted, allowOtherAccount, testIsPoll *bool
}

func (r *fleetRow) fail(column int, format string, args ...any) {
	e := view.CellError{Message: fmt.Sprintf(format, args...)}
	if column != wholeRow {
		e.Column = fleetColumns[column].Name
	}
	r.Errors = append(r.Errors, e)
}

func (r *fleetRow) check(column int, err error) {
	if err != nil {
		r.fail(column, "%v", err)
	}
}

// The limits of the API's own routes, in characters.
var cellLimits = [colKey + 1]int{colSite: 200, colAddress: 500, colInstructions: 4000, colChannels: 500}

var (
	wholeNumber = regexp.MustCompile(`^(\d+)[.,]00?$`)
	scientific  = regexp.MustCompile(`^\d([.,]\d+)?[Ee]\+\d+$`)
	sheetError  = regexp.MustCompile(`^#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|#+)$`)
)

// readFleetRow checks all that does not depend on other rows. Zones has the time
// zones checked so far, since loading one is slow.
func readFleetRow(row sheet.Row, zones map[string]spelledZone) *fleetRow {
	cells := row.Cells
	r := &fleetRow{cells: cells, ImportedRow: view.ImportedRow{
		Row: row.Number, Site: cleanText(cells[colSite], 4*maxLabel), Account: cleanText(cells[colAccount], maxLabel),
	}}
	if row.Fault != "" {
		// A key may have slipped into any cell.
		r.Site, r.Account = "", ""
		r.fail(wholeRow, "%s", row.Fault)
		return r
	}
	for column, cell := range cells {
		switch limit := cmp.Or(cellLimits[column], maxLabel); {
		case cell == "" && fleetColumns[column].Required:
			r.fail(column, "the %s is missing", fleetColumns[column].Name)
		case utf8.RuneCountInString(cell) > limit:
			r.fail(column, "it is longer than %d characters", limit)
		case strings.ContainsFunc(cell, func(c rune) bool { return unicode.IsControl(c) && c != '\n' && c != '\t' }):
			r.fail(column, "it holds a control character")
		case strings.HasPrefix(cell, "#") && sheetError.MatchString(cell):
			r.fail(column, "it holds the spreadsheet error %s", cell)
		default:
			continue
		}
		cells[column] = ""
	}
	if scientific.MatchString(r.Account) {
		r.fail(colAccount, "a spreadsheet has turned the account into the number %s: format the column as text and enter it again", r.Account)
	}
	if zone := cells[colTimeZone]; zone != "" {
		if _, checked := zones[zone]; !checked {
			zones[zone] = spellZone(zone)
		}
		cells[colTimeZone] = zones[zone].name
		r.check(colTimeZone, zones[zone].err)
	}
	r.readProtocol()
	r.readCategory()
	r.readChannels()
	var err error
	if r.key, err = chosenKey(cells[colKeyHex], cells[colKeyText]); cells[colKeyHex] != "" {
		r.check(colKeyHex, err)
	} else {
		r.check(colKeyText, err)
	}
	r.encrypted, r.allowOtherAccount, r.testIsPoll = r.flag(colEncrypted), r.flag(colAllowOtherAccount), r.flag(colTestIsPoll)
	return r
}

type spelledZone struct {
	name string
	err  error
}

var zoneWord = regexp.MustCompile(`[a-z]+`)

// spellZone takes a time zone in any letter case. Go cannot list the zones, so it
// tries the ways in which their names use capitals.
func spellZone(cell string) spelledZone {
	titled := zoneWord.ReplaceAllStringFunc(strings.ToLower(cell), func(word string) string {
		switch word {
		case "of", "es", "au":
			return word
		case "us", "utc", "gmt":
			return strings.ToUpper(word)
		}
		return strings.ToUpper(word[:1]) + word[1:]
	})
	for _, name := range []string{cell, titled, strings.ToUpper(cell)} {
		if checkTimeZone(name) == nil {
			return spelledZone{name: name}
		}
	}
	return spelledZone{cell, checkTimeZone(cell)}
}

// plainWord is a cell in lower case without spaces and dashes.
func plainWord(cell string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsSpace(c) || unicode.Is(unicode.Dash, c) {
			return -1
		}
		return unicode.ToLower(c)
	}, cell)
}

func (r *fleetRow) readProtocol() {
	switch plainWord(r.cells[colProtocol]) {
	case "":
	case "dc09", "siadc09":
		r.protocol = alarm.DC09
	case "ts501369", "501369", "clc/ts501369":
		r.protocol = alarm.TS50136
	default:
		r.fail(colProtocol, "unknown protocol %q: use %s or %s", r.cells[colProtocol], alarm.TS50136, alarm.DC09)
	}
}

// pairs reads a cell such as "5=tamper 6=fire".
func pairs(cell string, each func(name, value string) bool) bool {
	for pair := range strings.FieldsFuncSeq(strings.ToLower(cell), func(c rune) bool { return unicode.IsSpace(c) || c == ',' || c == ';' }) {
		if name, value, ok := strings.Cut(pair, "="); !ok || !each(name, value) {
			return false
		}
	}
	return true
}

func (r *fleetRow) readCategory() {
	var times *view.Times
	if cell := r.cells[colTimes]; cell != "" {
		times = new(view.Times)
		fields := []*view.Seconds{&times.Primary, &times.Standby, &times.SteppedUp, &times.Mean, &times.P95, &times.Max}
		if !pairs(cell, func(name, value string) bool {
			i := slices.Index(timeNames, name)
			d, err := time.ParseDuration(value)
			if i >= 0 {
				*fields[i] = view.SecondsOf(d)
			}
			return i >= 0 && err == nil
		}) {
			r.fail(colTimes, "%q is not a list such as primary=10m max=60s, with the names %v", cell, timeNames)
			return
		}
	}
	if r.cells[colCategory] == "" {
		return
	}
	var err error
	if r.category, err = chosenCategory(strings.ToUpper(plainWord(r.cells[colCategory])), times); times != nil {
		r.check(colTimes, err)
	} else {
		r.check(colCategory, err)
	}
}

func (r *fleetRow) readChannels() {
	cell := r.cells[colChannels]
	if cell == "" {
		return
	}
	r.channels = alarm.ChannelMap{}
	if !pairs(cell, func(name, value string) bool {
		channel, err := strconv.Atoi(name)
		r.channels[channel] = alarm.Condition(value)
		return err == nil
	}) {
		r.fail(colChannels, "%q is not a list such as 5=tamper 6=fire", cell)
		return
	}
	r.check(colChannels, r.channels.Validate())
}

func (r *fleetRow) flag(column int) *bool {
	switch strings.ToLower(r.cells[column]) {
	case "":
	case "yes", "y", "true", "1", "x":
		return new(true)
	case "no", "n", "false", "0":
		return new(false)
	default:
		r.fail(column, "%q is neither yes nor no", r.cells[column])
	}
	return nil
}
