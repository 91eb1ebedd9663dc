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

	add(c, page{path: "/", template: "queue", roles: everyone, group: monitor, label: "Alarms", icon: "bell"}, loadQueue)
	add(c, page{path: "/sites", template: "sites", roles: everyone, group: monitor, label: "Sites", icon: "site"}, loadSites)
	add(c, page{path: "/sites/{id}", template: "site", roles: everyone, under: "/sites"}, loadSite)
	add(c, page{path: "/fleet", template: "fleet", roles: everyone, group: monitor, label: "Fleet", icon: "fleet"}, loadFleet)
	add(c, page{path: "/transmitters/{id}", template: "transmitter", roles: everyone, under: "/fleet"}, loadTransmitter)
	add(c, page{path: "/events", template: "events", roles: everyone, group: monitor, label: "Events", icon: "list"}, loadEvents)
	add(c, page{path: "/availability", template: "availability", roles: everyone, group: monitor, label: "Availability", icon: "chart"}, loadAvailability)
	add(c, page{path: "/reports", template: "reports", roles: staff, group: monitor, label: "Weekly reports", icon: "audit"}, loadReports)
	add(c, page{path: "/reports/{id}", template: "report", roles: staff, under: "/reports"}, loadReport)
	add(c, page{path: "/receiver", template: "receiver", roles: staff, group: monitor, label: "Receiver", icon: "server"}, loadReceiver)

	add(c, page{path: "/commission", template: "commission", roles: installers, group: install, label: "Commission", icon: "plus"}, loadCommission)
	add(c, page{path: "/transmitters/{id}/commission", template: "wizard", roles: installers, under: "/commission"}, loadWizard)
	add(c, page{path: "/transmitters/{id}/certificate", template: "certificate", roles: everyone, under: "/commission"}, loadCertificate)
	add(c, page{path: "/import", template: "import", roles: everyone, group: install, label: "Import and export", icon: "upload"}, nothing)
	add(c, page{path: "/refusals", template: "refusals", roles: everyone, group: install, label: "Refused frames", icon: "cross"}, loadRefusals)
	add(c, page{path: "/authorities", template: "authorities", roles: everyone, group: install, label: "Certificates", icon: "certificate"}, loadAuthorities)

	add(c, page{path: "/outputs", template: "outputs", roles: administrators, group: administer, label: "Outputs", icon: "output"}, loadOutputs)
	add(c, page{path: "/users", template: "users", roles: administrators, group: administer, label: "Users", icon: "users"}, loadUsers)
	add(c, page{path: "/audit", template: "audit", roles: administrators, group: administer, label: "Audit log", icon: "audit"}, loadAudit)
}
