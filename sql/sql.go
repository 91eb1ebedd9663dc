// Package sql holds the schema's migrations. Its queries folder is the source
// from which sqlc generates store/internal/db.
package sql

import "embed"

// Migrations has the numbered migrations, in the folder "migrations".
//
//go:embed migrations/*.sql
var Migrations embed.FS
