package console

import "github.com/tocsin-arc/tocsin/internal/view"

type receiverPage struct {
	view.Receiver
	Nodes view.Page[view.Node]
}

func loadReceiver(v *visit) receiverPage {
	return receiverPage{get[view.Receiver](v, "/receiver"), get[view.Page[view.Node]](v, "/nodes")}
}
