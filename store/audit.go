package store

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

type auditKey struct{}

type pendingAudit struct {
	view.AuditEntry
	recorded bool
}

// WithAudit returns a context whose first transaction also writes the entry to
// the audit log, so that neither is stored without the other. The context is for
// one goroutine at a time.
func WithAudit(ctx context.Context, entry view.AuditEntry) context.Context {
	return context.WithValue(ctx, auditKey{}, &pendingAudit{AuditEntry: entry})
}

// auditIn returns the entry that ctx has yet to record, or nil.
func auditIn(ctx context.Context) *pendingAudit {
	if p, ok := ctx.Value(auditKey{}).(*pendingAudit); ok && !p.recorded {
		return p
	}
	return nil
}

// Describe adds to the audit entry of ctx, if it has one still to be written:
// the path of what was created, unless target is empty, and a detail, which must
// hold no secret.
func Describe(ctx context.Context, target, format string, args ...any) {
	if p := auditIn(ctx); p != nil {
		p.Target, p.Detail = cmp.Or(target, p.Target), fmt.Sprintf(format, args...)
	}
}

// FinishAudit writes the audit entry of ctx, unless a transaction has done so.
func (s *Store) FinishAudit(ctx context.Context) error {
	if auditIn(ctx) == nil {
		return nil
	}
	// What was done must be on record even if its caller has hung up.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	return s.transact(ctx, func(*tx) error { return nil })
}

func (t *tx) recordAudit(ctx context.Context) error {
	p := auditIn(ctx)
	if p == nil {
		return nil
	}
	p.recorded = true
	return t.q.AddAuditEntry(ctx, db.AddAuditEntryParams{
		At: t.now, Actor: cleanText(p.Actor, 2*maxLabel), Address: p.Address, Action: p.Action,
		Target: cleanText(p.Target, maxLabel), Detail: cleanText(p.Detail, maxText),
	})
}

// AuditLog lists audit entries, newest first.
func (s *Store) AuditLog(ctx context.Context, query view.AuditQuery) (view.Page[view.AuditEntry], error) {
	before, limit, err := window(query.Paging)
	if err != nil {
		return view.Page[view.AuditEntry]{}, err
	}
	rows, err := s.planned().AuditEntries(ctx, db.AuditEntriesParams{
		Before: before, Actor: query.Actor, Action: query.Action, Target: query.Target, MaxRows: limit,
	})
	entries := convert(rows, func(r db.Audit) view.AuditEntry {
		return view.AuditEntry{
			ID: view.ID(r.ID), Time: r.At.UTC(), Actor: r.Actor, Address: r.Address, Action: r.Action, Target: r.Target, Detail: r.Detail,
		}
	})
	return view.PageOf(entries, query.Limit, func(e view.AuditEntry) view.ID { return e.ID }), err
}

// withheld stands for a secret in an audit entry.
const withheld = "(withheld)"

// asJSON encodes a value that consists of strings, numbers, lists and maps.
func asJSON[T any](v T) []byte {
	encoded, _ := json.Marshal(v)
	return encoded
}
