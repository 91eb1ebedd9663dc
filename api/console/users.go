package console

import (
	"regexp"

	"github.com/tocsin-arc/tocsin/internal/view"
)

// localPath admits nothing that a browser could read as another host: it drops
// tabs and line ends from an address, and takes a backslash for a slash.
var localPath = regexp.MustCompile(`^/[\w?][\w/?&=%.+~-]*$`)

// loadLogin returns where to go afterwards.
func loadLogin(v *visit) string {
	if next := v.Query.Get("next"); localPath.MatchString(next) {
		return next
	}
	return "/"
}

func loadTokens(v *visit) view.Page[view.Token] { return list[view.Token](v, "/tokens") }

func loadUsers(v *visit) view.Page[view.User] { return list[view.User](v, "/users") }

func loadAudit(v *visit) view.Page[view.AuditEntry] {
	return list[view.AuditEntry](v, "/audit", "actor", "action", "target")
}
