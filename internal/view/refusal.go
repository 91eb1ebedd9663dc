package view

import "time"

// Refusals are the DC-09 frames that one node refused lately. Each node has its own.
type Refusals struct {
	Listening string    `json:"listening,omitempty" doc:"The node's DC-09 address. Absent if it takes no DC-09."`
	Items     []Refusal `json:"items" doc:"Newest first."`
}

// A Refusal stands for the frames that one host sent for one account and that were
// refused for one reason. It describes the latest.
type Refusal struct {
	Reason      string    `json:"reason" enum:"unknown_account,wrong_key,no_key,not_encrypted,other_account,clock,nak_loop,reflected,unsupported,bad_crc,malformed,other_protocol,not_a_frame,not_stored"`
	Explanation string    `json:"explanation"`
	Account     string    `json:"account,omitempty"`
	Encrypted   bool      `json:"encrypted"`
	Source      string    `json:"source"`
	Network     string    `json:"network" enum:"tcp,udp"`
	Hex         string    `json:"hex" doc:"Up to 512 bytes as they came."`
	Text        string    `json:"text" doc:"The same bytes, with escapes for all but printable ASCII."`
	First       time.Time `json:"first"`
	Last        time.Time `json:"last"`
	Count       uint64    `json:"count"`
	Resolved    bool      `json:"resolved" doc:"A frame of the account has been accepted since, or the unknown account has been registered."`
}

// RefusalQuery selects refusals.
type RefusalQuery struct {
	Account string `query:"account" maxLength:"32" doc:"Installers must give one of their own."`
}

// An Adoption turns an unknown DC-09 account into a transmitter.
type Adoption struct {
	Account  string `json:"account" minLength:"1" maxLength:"32"`
	SiteID   ID     `json:"site_id,omitempty" doc:"Without it, a site is created."`
	SiteName string `json:"site_name,omitempty" maxLength:"200" doc:"The new site's name: the word Account and the account by default."`
	Category string `json:"category,omitempty" maxLength:"16" doc:"SP2 by default, which a daily test satisfies."`
	KeyHex   string `json:"key_hex,omitempty" maxLength:"200"`
	KeyText  string `json:"key_text,omitempty" maxLength:"200"`
}
