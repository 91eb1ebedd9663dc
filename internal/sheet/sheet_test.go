package sheet

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

var options = Options{MaxRows: 5, Columns: []Column{
	{Name: "site", Required: true}, {Name: "account", Required: true, Aliases: []string{"account no"}}, {Name: "key", Refusal: "say which"},
}}

// read returns the rows as number:site/account, or the error.
func read(t testing.TB, file string, o Options) string {
	table, err := Read(t.Context(), []byte(file), o)
	if err != nil {
		return err.Error()
	}
	var rows []string
	for _, r := range table.Rows {
		rows = append(rows, fmt.Sprintf("%d:%s/%s%s", r.Number, r.Cells[0], r.Cells[1], r.Fault))
	}
	return strings.Join(rows, " ")
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func encoded(e encoding.Encoding, s string) string { return must(e.NewEncoder().String(s)) }

// workbook has a sheet for each list of rows. Numbers have the format 0000.
func workbook(sheets ...[][]any) string {
	book := excelize.NewFile()
	defer book.Close()
	for i, rows := range sheets {
		name := fmt.Sprint("Sheet", i+1)
		must(book.NewSheet(name))
		must(0, book.SetColStyle(name, "A:D", must(book.NewStyle(&excelize.Style{CustomNumFmt: new("0000")}))))
		for j, row := range rows {
			must(0, book.SetSheetRow(name, fmt.Sprint("A", j+1), &row))
		}
	}
	return must(book.WriteToBuffer()).String()
}

const clean = "site,account\n\"Café, Nord\",0042\nDepot,7A\n"

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const same, lower = "2:Café, Nord/0042 3:Depot/7A", "4:Café, Nord/0042 6:Depot/7A"
	for name, c := range map[string]struct{ file, want string }{
		"clean":                {clean, same},
		"mark and CR LF":       {"\uFEFF" + strings.ReplaceAll(clean, "\n", "\r\n") + "\x1a", same},
		"code fence":           {"```csv\n\n" + strings.Replace(clean, "\nDepot", "\n\nDepot", 1) + "```\n", lower},
		"CR alone":             {strings.ReplaceAll(clean, "\n", "\r"), same},
		"semicolons":           {"Site;ACCOUNT No.;\nCafé, Nord;0042;\nDepot;7A", same},
		"UTF-16 with tabs":     {encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "site\taccount\nCafé, Nord\t0042\nDepot\t7A"), same},
		"UTF-16 without mark":  {encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean), same},
		"Windows-1252":         {encoded(charmap.Windows1252, clean), same},
		"spaces and accents":   {" site , account\n \"Cafe\u0301,\u00A0Nord\" , 0042 \nDepot,7A\u200B\n", same},
		"guarded zeros":        {"account,notes,site\n=\"0042\",12\" pipe,\"Café, Nord\"\n'7A,\"two\nlines\",Depot\nAccount,,Site", same},
		"title and empty rows": {"\"Fleet; by site\n\n;site;account\n;Café, Nord;0042\n;;\n;Depot;7A\n\n", lower},
		"workbook":             {workbook([][]any{{"Read me"}}, [][]any{{"Fleet"}, {}, {"", "Site", "Account"}, {"", "Café, Nord", 42}, {}, {"", "Depot", "7A"}}), lower},
	} {
		if got := read(t, c.file, options); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestWhatCannotBeReadSaysWhy(t *testing.T) {
	rows := [][]any{{"site", "account"}, {"Depot", "1"}}
	var bomb bytes.Buffer
	archive := zip.NewWriter(&bomb)
	must(archive.CreateRaw(&zip.FileHeader{Name: "xl/sharedStrings.xml", UncompressedSize64: 1 << 40}))
	must(0, archive.Close())
	for file, want := range map[string]string{
		" \n,,\n":                              "is empty",
		"Fleet\nsite,number\nDepot,1":          "row 2 has no column for: account",
		"site,account\nDepot\x00,1":            "line 2 holds a NUL",
		"Depot,1":                              "needs the columns site, account",
		"site,account,Site":                    "two columns for site",
		"site,account,Key":                     "say which",
		"site,account\nCafé, Nord,1":           "the row has 3 cells",
		"account,site\n1,a\n2,\"b\n3,c":        "row 3 has a quoted cell",
		clean + "Caf\xe9,1":                    "line 4 is not UTF-8",
		clean + strings.Repeat("a,1\n", 4):     "more than 5 rows",
		clean + strings.Repeat(",", maxLine+1): "line 4 is longer",
		"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR":  "neither CSV nor",
		"\xD0\xCF\x11\xE0":                     "old .xls",
		workbook(rows)[:900]:                   "damaged",
		workbook(rows, rows):                   "name the one to import",
		bomb.String():                          "unpacks to more than",
	} {
		if got := read(t, file, options); !strings.Contains(got, want) {
			t.Errorf("%.40q: got %q, want %q", file, got, want)
		}
	}
}

func TestOptionsSettleWhatIsAmbiguous(t *testing.T) {
	o := options
	o.Encoding, o.Sheet = "windows-1250", "sheet2"
	for file, want := range map[string]string{
		encoded(charmap.Windows1250, "site,account\nŁódź,1"):                                         "2:Łódź/1",
		workbook([][]any{{"site", "account"}, {"A", "1"}}, [][]any{{"site", "account"}, {"B", "2"}}): "2:B/2",
	} {
		if got := read(t, file, o); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if notes := must(Read(t.Context(), []byte("site,account,colour\nCaf\xe9,1,red"), options)).Notes; len(notes) != 2 {
		t.Errorf("the assumed encoding and the unread column give the notes %q", notes)
	}
}

func TestWhatIsWrittenIsReadBack(t *testing.T) {
	cell := rapid.StringMatching(`[0a"][a-z0-9é,;|"\t\n ]{0,6}[0z"]`)
	rapid.Check(t, func(rt *rapid.T) {
		want := rapid.SliceOfN(rapid.SliceOfN(cell, 2, 2), 1, 5).Draw(rt, "rows")
		var file bytes.Buffer
		w := csv.NewWriter(&file)
		w.Comma, w.UseCRLF = rapid.SampledFrom([]rune(separators)).Draw(rt, "separator"), rapid.Bool().Draw(rt, "CR LF")
		must(0, w.WriteAll(append([][]string{{"site", "account"}}, want...)))
		table, err := Read(t.Context(), file.Bytes(), options)
		if err != nil || !slices.EqualFunc(table.Rows, want, func(r Row, cells []string) bool { return slices.Equal(r.Cells[:2], cells) }) {
			rt.Fatalf("%q gave %+v, %v", file.String(), table.Rows, err)
		}
	})
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(clean))
	f.Add([]byte("site;account\n=\"1\";'=2\n\"a\" ;b\"c"))
	f.Add([]byte(workbook([][]any{{"site", "account"}, {"Depot", 1}})))
	f.Fuzz(func(t *testing.T, file []byte) {
		table, _ := Read(t.Context(), file, options)
		for i, r := range table.Rows {
			if len(r.Cells) != len(options.Columns) || i > 0 && r.Number <= table.Rows[i-1].Number {
				t.Fatalf("%+v", table.Rows)
			}
		}
	})
}
