package console

// The groups of the menu.
const (
	monitor    = "Monitor"
	install    = "Install"
	administer = "Administer"
)

// pages lists every page, in the order of the menu.
func (c *console) pages() {
	add(c, page{path: "/login", template: "login"}, loadLogin)
	add(c, page{path: "/setup", template: "setup"}, nothing)
	add(c, page{path: "/account", template: "account", roles: everyone}, loadTokens)

	add(c, page{path: "/import", template: "import", roles: everyone, group: install, label: "Import and export", icon: "upload"}, nothing)
	add(c, page{path: "/refusals", template: "refusals", roles: everyone, group: install, label: "Refused frames", icon: "cross"}, loadRefusals)
	add(c, page{path: "/authorities", template: "authorities", roles: everyone, group: install, label: "Certificates", icon: "certificate"}, loadAuthorities)
}
