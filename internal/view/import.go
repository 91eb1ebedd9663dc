package view

// ImportOptions say how to import a file.
type ImportOptions struct {
	DryRun   bool   `query:"dry_run" doc:"Check the file and say what it would change, but change nothing."`
	Encoding string `query:"encoding" maxLength:"40" example:"windows-1250" doc:"The character set of a CSV file that is not Unicode. Windows-1252 by default."`
	Sheet    string `query:"sheet" maxLength:"100" doc:"The worksheet, if several have the columns."`
}

// An Import is what a file changed, or would change.
type Import struct {
	Applied      bool          `json:"applied" doc:"False for a dry run, and if any row failed."`
	Created      int           `json:"created"`
	Updated      int           `json:"updated"`
	Unchanged    int           `json:"unchanged"`
	Failed       int           `json:"failed"`
	SitesCreated int           `json:"sites_created"`
	Notes        []string      `json:"notes,omitempty" doc:"What was assumed about the file, or left out."`
	Items        []ImportedRow `json:"items"`
}

// A RowResult is what a row does.
type RowResult string

// The results of a row.
const (
	RowCreated   RowResult = "created"
	RowUpdated   RowResult = "updated"
	RowUnchanged RowResult = "unchanged"
	RowFailed    RowResult = "failed"
)

// An ImportedRow is the result of one row.
type ImportedRow struct {
	Row           int         `json:"row" doc:"Counted from 1, as a spreadsheet shows it."`
	Site          string      `json:"site"`
	Account       string      `json:"account"`
	Result        RowResult   `json:"result" enum:"created,updated,unchanged,failed"`
	TransmitterID ID          `json:"transmitter_id,omitempty"`
	Changes       []string    `json:"changes,omitempty" doc:"The columns that an update changes."`
	Errors        []CellError `json:"errors,omitempty"`
}

// A CellError is what is wrong with a row.
type CellError struct {
	Column  string `json:"column,omitempty" doc:"Absent if the fault is the whole row's."`
	Message string `json:"message"`
}
