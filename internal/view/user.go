package view

import "time"

// A Role says what a user may do.
type Role string

// The roles.
const (
	// Viewer reads everything about sites and alarms, and changes nothing.
	Viewer Role = "viewer"
	// Operator also handles alarms.
	Operator Role = "operator"
	// Installer reads and sets up the assigned sites, and sees no others.
	Installer Role = "installer"
	// Administrator may do everything.
	Administrator Role = "administrator"
)

// A Caller is whoever makes a request.
type Caller struct {
	UserID ID     `json:"user_id,omitempty" doc:"Absent for the token in TOCSIN_ADMIN_TOKEN."`
	Name   string `json:"name"`
	Role   Role   `json:"role"`
}

// A User is a person or a program with a login.
type User struct {
	ID          ID        `json:"id"`
	Name        string    `json:"name"`
	Role        Role      `json:"role"`
	SiteIDs     []ID      `json:"site_ids" doc:"The sites assigned to an installer."`
	Disabled    bool      `json:"disabled"`
	LockedUntil time.Time `json:"locked_until,omitzero"`
	LastLogin   time.Time `json:"last_login,omitzero"`
	Created     time.Time `json:"created"`
}

// NewUser creates a user.
type NewUser struct {
	Name     string `json:"name" minLength:"1" maxLength:"100"`
	Role     Role   `json:"role" enum:"viewer,operator,installer,administrator"`
	Password string `json:"password,omitempty" minLength:"12" maxLength:"256" doc:"Without one, the user needs a token or a login link."`
	SiteIDs  []ID   `json:"site_ids,omitempty" maxItems:"10000"`
}

// UserChange changes the fields that it has.
type UserChange struct {
	Role     *Role   `json:"role,omitempty" enum:"viewer,operator,installer,administrator"`
	Password *string `json:"password,omitempty" minLength:"12" maxLength:"256" doc:"Ends the user's browser sessions and any lock-out."`
	SiteIDs  []ID    `json:"site_ids,omitzero" maxItems:"10000"`
	Disabled *bool   `json:"disabled,omitempty"`
	Unlock   bool    `json:"unlock,omitempty" doc:"Ends a lock-out."`
}

// Login starts a browser session.
type Login struct {
	Name     string `json:"name" maxLength:"100"`
	Password string `json:"password" maxLength:"256"`
}

// Setup creates the first administrator.
type Setup struct {
	Token    string `json:"token" maxLength:"100" doc:"From the link that the first start prints."`
	Name     string `json:"name" minLength:"1" maxLength:"100"`
	Password string `json:"password" minLength:"12" maxLength:"256"`
}

// PasswordChange changes the caller's own password.
type PasswordChange struct {
	Current  string `json:"current" maxLength:"256" required:"false" doc:"Not needed by a user who has no password."`
	Password string `json:"password" minLength:"12" maxLength:"256"`
}

// A LoginLink logs a browser in, once.
type LoginLink struct {
	Path    string    `json:"path" doc:"To be opened on this server."`
	Expires time.Time `json:"expires"`
}

// A Token is a bearer token. It has the role of its user.
type Token struct {
	ID       ID        `json:"id"`
	UserID   ID        `json:"user_id"`
	UserName string    `json:"user_name"`
	Name     string    `json:"name"`
	Token    string    `json:"token,omitempty" doc:"Shown once, when it is created."`
	Created  time.Time `json:"created"`
	Expires  time.Time `json:"expires,omitzero"`
	LastUsed time.Time `json:"last_used,omitzero" doc:"To within a minute."`
}

// NewToken creates a token.
type NewToken struct {
	Name    string    `json:"name" minLength:"1" maxLength:"100"`
	UserID  ID        `json:"user_id,omitempty" doc:"The caller by default. Only an administrator may name another."`
	Expires time.Time `json:"expires,omitzero" doc:"Never by default."`
}

// An AuditEntry records who did what.
type AuditEntry struct {
	ID      ID        `json:"id"`
	Time    time.Time `json:"time"`
	Actor   string    `json:"actor"`
	Address string    `json:"address,omitempty"`
	Action  string    `json:"action" doc:"The id of the API's operation, such as create-site."`
	Target  string    `json:"target,omitempty" example:"/sites/1"`
	Detail  string    `json:"detail,omitempty"`
}

// AuditQuery selects audit entries, newest first.
type AuditQuery struct {
	Paging
	Actor  string `query:"actor" maxLength:"200"`
	Action string `query:"action" maxLength:"100"`
	Target string `query:"target" maxLength:"200"`
}
