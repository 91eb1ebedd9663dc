package console_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/browsertest"
	"github.com/tocsin-arc/tocsin/internal/centretest"
	"github.com/tocsin-arc/tocsin/internal/view"
)

func TestAFileIsCheckedBeforeItIsImported(t *testing.T) {
	t.Parallel()
	s := apitest.New(t, withPages)
	user, _ := s.User(t, "Installer", view.Installer)
	b := browsertest.Open(t, s.Link(t, user))
	b.Go(s.URL + "/import")
	choose := func(category string) {
		file := filepath.Join(t.TempDir(), "fleet.csv")
		centretest.Must(t, os.WriteFile(file, []byte("Site;Account;Category\nBakery;0042;SP4\n<b>Depot</b>;7;"+category), 0o600))
		b.Upload("#import [type=file]", file)
	}
	choose("SP9")
	b.See("#verdict.bad", "1 of 2")
	b.See("#result td", "Column category")
	b.See("#result td", "<b>Depot</b>")
	b.See("#apply:disabled", "")

	choose("SP2")
	b.See("#verdict", "Ready to import. New transmitters: 2")
	if sites := apitest.Get[view.Page[view.Site]](t, s.Admin, "/sites").Items; len(sites) != 0 {
		t.Fatalf("the check made the sites %v", sites)
	}
	b.Click("#apply:enabled")
	b.See("#verdict.good", "Imported")
	export := browsertest.Eval[string](b, `fetch(document.querySelector("a[href$='.csv']").href).then((r) => r.text())`)
	if !strings.Contains(export, "Bakery,0042,SP4") {
		t.Errorf("the export is %q", export)
	}
	choose("SP2")
	b.See("#verdict", "Nothing to change")
}
