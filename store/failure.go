package store

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
)

func sqlState(err error) string {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		return e.Code
	}
	return ""
}

// violates reports whether err is the breach of the named constraint or unique index.
func violates(err error, constraint string) bool {
	e, ok := errors.AsType[*pgconn.PgError](err)
	return ok && e.ConstraintName == constraint
}

// Unstorable reports whether err is PostgreSQL's refusal of a value, such as
// text with a NUL in it.
func Unstorable(err error) bool { return strings.HasPrefix(sqlState(err), "22") }

// Unavailable reports whether err means that the database cannot serve at
// present, so that the same call may succeed later.
func Unavailable(err error) bool {
	// Connection, rollback, resources, operator intervention, I/O; and a standby.
	passing := []string{"08", "40", "53", "57", "58", "25006"}
	_, connecting := errors.AsType[*pgconn.ConnectError](err)
	_, network := errors.AsType[net.Error](err)
	return connecting || network || pgconn.SafeToRetry(err) ||
		slices.ContainsFunc(passing, func(class string) bool { return strings.HasPrefix(sqlState(err), class) }) ||
		slices.ContainsFunc([]error{context.Canceled, io.EOF, io.ErrUnexpectedEOF, pgconn.ErrConnClosed, errUnreplicated},
			func(cause error) bool { return errors.Is(err, cause) })
}
