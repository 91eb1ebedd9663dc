package console

import (
	"net/http"
	"slices"

	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/view"
)

type commissionPage struct {
	Categories []view.Category
	// Site is the chosen one, if it has an ID, and Transmitters are those that it has.
	Site         view.Site
	Transmitters []view.Transmitter
	Found        view.Page[view.Site]
	Open         []view.OpenCommissioning
}

func loadCommission(v *visit) (p commissionPage) {
	p.Categories = categories(v)
	switch site := v.Query.Get("site"); {
	case site != "":
		p.Site = get[view.Site](v, "/sites/"+v.checkID(site))
		p.Transmitters = get[view.Page[view.Transmitter]](v, "/transmitters?site_id="+p.Site.ID.String()).Items
	case v.Query.Has("q"):
		p.Found = list[view.Site](v, "/sites", "q")
	default:
		p.Open = get[view.Page[view.OpenCommissioning]](v, "/commissionings?limit=10").Items
	}
	return p
}

type wizardPage struct {
	view.Commissioning
	// Running is false before the first start and after the end.
	Running bool
	Steps   []wizardStep
}

type wizardStep struct {
	view.Step
	Past bool
}

func loadWizard(v *visit) (p wizardPage) {
	p.Commissioning = get[view.Commissioning](v, "/transmitters/"+v.id()+"/commissioning")
	if client.Status(v.err) == http.StatusNotFound {
		// Not started, unless the transmitter is missing too.
		v.err = nil
	}
	if p.Running = p.ID != 0 && p.Step != view.StepDone; !p.Running {
		p.Transmitter = get[view.Transmitter](v, "/transmitters/"+v.id())
	}
	steps := view.Steps()
	for i, step := range steps[:len(steps)-1] {
		p.Steps = append(p.Steps, wizardStep{step, i < slices.Index(steps, p.Step)})
	}
	return p
}

type certificatePage struct {
	view.Commissioning
	Earlier view.Cursor
}

func loadCertificate(v *visit) certificatePage {
	query := v.filters()
	query.Set("limit", "1")
	page := get[view.Page[view.Commissioning]](v, "/transmitters/"+v.id()+"/commissionings?"+query.Encode())
	if len(page.Items) == 0 {
		v.fail(&client.Problem{Status: http.StatusNotFound, Detail: "this transmitter has no certificate yet"})
		return certificatePage{}
	}
	return certificatePage{page.Items[0], page.Next}
}
