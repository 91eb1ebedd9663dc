package api_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/sheet"
	"github.com/tocsin-arc/tocsin/internal/view"
)

const fleetFile = `Site;Account;Category;Protocol;Address;Time zone;Instructions;Times;Channels;Key text;Test is poll
Bakery;0042;sp6;;1 Mill Lane;Europe/London;=call first;;5=tamper;;
bakery;00a1;SP 2;DC-09;;;;;;0123456789ABCDEF;yes
Bakery;0043;DP3;;9 High Street;;;;;;
Depot;7;custom;;;;;primary=10m;;;
`

func importFile(t testing.TB, c *client.Client, query, file string) view.Import {
	t.Helper()
	return apitest.Post[view.Import](t, c, "/transmitters/import"+query, strings.NewReader(file))
}

func results(i view.Import) string {
	return strings.Join(each(i.Items, func(r view.ImportedRow) string {
		columns := append(each(r.Errors, func(e view.CellError) string { return e.Column }), r.Changes...)
		return strings.TrimSpace(fmt.Sprintf("%d %s %s", r.Row, r.Result, strings.Join(columns, " ")))
	}), ", ")
}

func exported(t testing.TB, s *apitest.Server, kind string) string {
	return asAdmin(t, s, http.MethodGet, "/transmitters."+kind, "").body
}

func TestImportAndExport(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	const created, unchanged = "2 created, 3 created, 4 created, 5 created", "2 unchanged, 3 unchanged, 4 unchanged, 5 unchanged"
	dry := importFile(t, s.Admin, "?dry_run=true", fleetFile)
	equal(t, "dry run", fmt.Sprint(results(dry), dry.Applied, dry.SitesCreated), fmt.Sprint(created, false, 3))
	equal(t, "sites after it", len(list[view.Site](t, s.Admin, "/sites")), 0)

	done := importFile(t, s.Admin, "", fleetFile)
	equal(t, "import", fmt.Sprint(results(done), done.Applied, done.Items[3].TransmitterID), fmt.Sprint(created, true, 4))
	equal(t, "export", exported(t, s, "csv"), "\uFEFF"+`site,account,category,protocol,address,time_zone,instructions,times,channels,encrypted,allow_other_account,test_is_poll
Bakery,0042,SP6,ts50136-9,1 Mill Lane,Europe/London,'=call first,,5=tamper,,,
Bakery,00A1,SP2,dc09,1 Mill Lane,Europe/London,'=call first,,,yes,no,yes
Bakery,0043,DP3,ts50136-9,9 High Street,UTC,,,,,,
Depot,7,custom,ts50136-9,,UTC,,primary=10m0s mean=20s p95=30s max=1m0s,,,,
`)
	paths := s.Paths(t, 0)
	equal(t, "paths that a receiver loads", len(paths), 5)
	equal(t, "key", string(paths[1].DC09.Key), "0123456789ABCDEF")

	// The API allows what an import would not create.
	do(t, s.Admin, "POST /transmitters", object{"site_id": s.Site(t, " 'Depot\r\n2 ").ID, "account": "7", "category": "SP1"})
	revision := s.Paths(t, paths[4].Revision)[0].Revision
	equal(t, "second import", results(importFile(t, s.Admin, "", fleetFile)), unchanged)
	for _, kind := range []string{"csv", "xlsx"} {
		equal(t, "import of the export as "+kind, results(importFile(t, s.Admin, "", exported(t, s, kind))), unchanged+", 6 unchanged")
	}
	equal(t, "paths changed by them", len(s.Paths(t, revision)), 0)

	changes := "site,account,category,address,test_is_poll\nBakery,0042,DP1,2 Mill Lane,\nBakery,00A1,SP2,,no\nDepot,8.0,SP3,,"
	equal(t, "update", results(importFile(t, s.Admin, "", changes)), "2 updated category address, 3 updated test_is_poll, 4 created")
	equal(t, "the same again", results(importFile(t, s.Admin, "", changes)), "2 unchanged, 3 unchanged, 4 unchanged")
	paths = s.Paths(t, revision)
	equal(t, "paths changed", len(paths), 4)
	for _, want := range []string{"Bakery,0042,DP1,ts50136-9,2 Mill Lane,Europe/London,'=call first,,5=tamper", ",,,yes,no,no\n", "Depot,8,SP3"} {
		equal(t, "export has "+want, strings.Contains(exported(t, s, "csv"), want), true)
	}
}

func TestTimeZonesImportInAnyLetterCase(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	zones := []string{"UTC", "Europe/Berlin", "America/New_York", "Europe/Isle_of_Man", "America/Port-au-Prince", "Etc/GMT+1"}
	file := func(spell func(string) string) string {
		rows := "site,account,category,time_zone\n"
		for i, zone := range zones {
			rows += fmt.Sprintf("Site %d,%d,SP2,%s\n", i, i, spell(zone))
		}
		return rows
	}
	importFile(t, s.Admin, "", file(strings.ToLower))
	equal(t, "unchanged as IANA writes them", importFile(t, s.Admin, "", file(strings.Clone)).Unchanged, len(zones))
	equal(t, "unchanged in capitals", importFile(t, s.Admin, "", file(strings.ToUpper)).Unchanged, len(zones))
}

func TestOneBadRowImportsNothing(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	importFile(t, s.Admin, "", fleetFile)
	before := exported(t, s, "csv")
	file, want := "site,account,category,protocol,time_zone,key_hex,encrypted\nShop,100,SP2,,Europe/Oslo\n", "2 created"
	for i, c := range [][2]string{
		{",101,SP9", "site category"},
		{"Shop,,SP2", "account"},
		{"Other,100,SP2", "account"},
		{"Shop,0042,SP2", "account"},
		{"Shop,1.2E+11,SP2", "account"},
		{"Shop,1 2,SP2", "account"},
		{"Bakery,102,SP2", "site"},
		{"Bakery,0043,SP2", "category"},
		{"Shop,103,DP2,dc09", "category"},
		{"Shop,104,SP2,x25,Mars/Olympus", "time_zone protocol"},
		{"Shop,105,SP2,,Asia/Tokyo", "time_zone"},
		{"Shop,106,SP2,dc09,,5EC2E7", "key_hex"},
		{"Shop,107,SP2,dc09,,,yes", "encrypted"},
		{"Bakery,00A1,SP2,dc09,,,no", "encrypted"},
		{"#REF!,108,SP2", "site"},
		{"Shop,109,SP2,,,,,", ""},
		{"Shop,110,SP2,,,,,5EC2E7", ""},
	} {
		result := strings.TrimSpace("failed " + c[1])
		if strings.HasSuffix(c[0], ",") {
			result = "created"
		}
		file, want = file+c[0]+"\n", fmt.Sprintf("%s, %d %s", want, i+3, result)
	}
	x := asAdmin(t, s, http.MethodPost, "/transmitters/import", file)
	var result view.Import
	must(t, json.Unmarshal([]byte(x.body), &result))
	equal(t, "answer", fmt.Sprint(x.status, x.header.Get("Content-Type")), "422application/problem+json")
	equal(t, "results", results(result), want)
	equal(t, "the first fault is in the detail", strings.Contains(x.body, "row 3, column site: the site is missing"), true)
	equal(t, "a key is in the answer", strings.Contains(x.body, "5EC2E7"), false)
	equal(t, "fleet", exported(t, s, "csv"), before)

	refused(t, s.Admin, "POST /transmitters/import", strings.NewReader("site,account,category,address\nBakery,42,SP6,1 Mill Lane"), 422, "dropped its zeros")
	refused(t, s.Admin, "POST /transmitters/import", strings.NewReader("site,account,category,key"), 422, "key_hex or key_text")
}

func TestInstallersImportOnlyTheirOwn(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	importFile(t, s.Admin, "", fleetFile)
	_, installer := s.User(t, "Installer", view.Installer)
	refused(t, installer, "POST /transmitters/import", strings.NewReader("site,account,category\nBakery,00A1,SP6"), 422, "not yours")
	own := importFile(t, installer, "", "site,account,category\nDepot,7,SP6")
	equal(t, "a namesake", fmt.Sprint(results(own), own.SitesCreated), fmt.Sprint("2 created", 1))
	equal(t, "their transmitters", len(list[view.Transmitter](t, installer, "/transmitters")), 1)
}

func TestImportsAtOnceCreateNothingTwice(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	var imports sync.WaitGroup
	for range 4 {
		imports.Go(func() {
			equal(t, "error", s.Admin.Do(t.Context(), http.MethodPost, "/transmitters/import", strings.NewReader(fleetFile)), nil)
		})
	}
	imports.Wait()
	equal(t, "transmitters", len(list[view.Transmitter](t, s.Admin, "/transmitters")), 4)
}

func TestALargeFileIsRefusedBeforeItArrives(t *testing.T) {
	t.Parallel()
	s := apitest.New(t)
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL, "http://"))
	must(t, err)
	defer conn.Close()
	fmt.Fprintf(conn, "POST /api/v1/transmitters/import HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n", s.Token, 32<<20+1)
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must(t, err)
	defer resp.Body.Close()
	equal(t, "status", resp.StatusCode, http.StatusRequestEntityTooLarge)
}

// BenchmarkImport creates 100,000 sites with a transmitter each.
func BenchmarkImport(b *testing.B) {
	const count = 100_000
	for _, kind := range []string{"csv", "xlsx"} {
		b.Run(kind, func(b *testing.B) {
			header := []string{"site", "account", "category"}
			rows := func(yield func([]string, error) bool) {
				for i := 0; i < count && yield([]string{fmt.Sprint("Site ", i), fmt.Sprintf("%06d", i), []string{"SP4", "DP3"}[i%2]}, nil); {
					i++
				}
			}
			file := []byte(strings.Join(header, ","))
			for row, err := range rows {
				must(b, err)
				file = append(append(file, '\n'), strings.Join(row, ",")...)
			}
			if kind == "xlsx" {
				var err error
				file, err = sheet.XLSX("Fleet", header, rows)
				must(b, err)
			}
			for b.Loop() {
				b.StopTimer()
				s := apitest.New(b)
				b.StartTimer()
				equal(b, "created", importFile(b, s.Admin, "", string(file)).Created, count)
			}
		})
	}
}
