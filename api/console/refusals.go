package console

import (
	"net/url"
	"strings"

	"github.com/tocsin-arc/tocsin/internal/view"
)

// shownPerReason keeps a port scan from pushing a wrong key off the page.
const shownPerReason = 25

type refusalsPage struct {
	view.Refusals
	// Hidden counts the older ones that are left out.
	Hidden int
	// NeedsAccount is set for an installer who has named none.
	NeedsAccount bool
}

func loadRefusals(v *visit) refusalsPage {
	account := strings.TrimSpace(v.Query.Get("account"))
	if account == "" && v.Caller.Role == view.Installer {
		return refusalsPage{NeedsAccount: true}
	}
	all := get[view.Refusals](v, "/dc09/refusals?account="+url.QueryEscape(account))
	p := refusalsPage{Refusals: view.Refusals{Listening: all.Listening}}
	counts := map[string]int{}
	for _, r := range all.Items {
		if counts[r.Reason]++; counts[r.Reason] <= shownPerReason {
			p.Items = append(p.Items, r)
		} else {
			p.Hidden++
		}
	}
	return p
}
