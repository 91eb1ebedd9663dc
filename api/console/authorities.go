package console

import "github.com/tocsin-arc/tocsin/internal/view"

type authoritiesPage struct {
	Authorities view.Page[view.Authority]
	Receiver    view.Certificate
}

func loadAuthorities(v *visit) authoritiesPage {
	return authoritiesPage{
		Authorities: get[view.Page[view.Authority]](v, "/authorities"),
		Receiver:    get[view.Certificate](v, "/certificate"),
	}
}
