package store

import (
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// The kinds of refusal. An error that wraps one has a message fit for a user.
var (
	ErrNotFound = errors.New("not found")
	// ErrConflict is a request that the present state does not allow.
	ErrConflict = errors.New("conflict")
	// ErrInvalid is a request that no state would allow.
	ErrInvalid = errors.New("invalid")
)

type refusal struct {
	kind    error
	message string
}

func (r refusal) Error() string { return r.message }
func (r refusal) Unwrap() error { return r.kind }

func notFound(format string, args ...any) error {
	return refusal{ErrNotFound, fmt.Sprintf(format, args...)}
}

func conflict(format string, args ...any) error {
	return refusal{ErrConflict, fmt.Sprintf(format, args...)}
}

func invalid(format string, args ...any) error {
	return refusal{ErrInvalid, fmt.Sprintf(format, args...)}
}

// orNotFound turns the error of a query that found no row into ErrNotFound.
func orNotFound(err error, noun string, id int64) error {
	if errors.Is(err, pgx.ErrNoRows) {
		return notFound("there is no %s %d", noun, id)
	}
	return err
}
