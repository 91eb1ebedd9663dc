package store

import (
	"context"
	"regexp"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/internal/backup"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// These statements are about whatever schema the database has, which sqlc cannot know.

const eventsTable = "events"

// ourTables names the tables that migrations make. Others may share their schema.
func ourTables() (names []string) {
	creation := regexp.MustCompile(`(?m)^CREATE TABLE (\w+)`)
	for _, m := range migrations {
		for _, match := range creation.FindAllStringSubmatch(m.text, -1) {
			names = append(names, match[1])
		}
	}
	return names
}

// listTables describes those of our tables that exist, with the event log last.
func listTables(ctx context.Context, conn db.DBTX) ([]backup.Table, error) {
	rows, _ := conn.Query(ctx, `
		SELECT name, array_agg(a.attname::text ORDER BY a.attnum),
			coalesce(max(pg_sequence_last_value(pg_get_serial_sequence(name, a.attname))), 0)
		FROM unnest($1::text[]) name JOIN pg_catalog.pg_attribute a ON a.attrelid = to_regclass(name)
		WHERE a.attnum > 0 AND NOT a.attisdropped AND a.attgenerated = ''
		GROUP BY name ORDER BY name = $2, name COLLATE "C"`, ourTables(), eventsTable)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[backup.Table])
}

func quote(name string) string { return pgx.Identifier{name}.Sanitize() }

func columnList(t backup.Table) string { return strings.Join(convert(t.Columns, quote), ", ") }

func setLastID(ctx context.Context, conn db.DBTX, t backup.Table) error {
	_, err := conn.Exec(ctx, `
		SELECT setval(pg_get_serial_sequence($1, attname), $2) FROM pg_catalog.pg_attribute
		WHERE attrelid = to_regclass($1) AND attidentity <> '' AND $2::bigint > 0`, t.Name, t.LastID)
	return err
}

// dropChecks drops our foreign keys and the indexes that no constraint needs, and
// returns the statements that make them again. Tables can then be loaded in any
// order, and several times as fast.
func dropChecks(ctx context.Context, conn db.DBTX) (remake string, err error) {
	var drop string
	err = conn.QueryRow(ctx, `
		WITH ours AS (SELECT to_regclass(name) AS id FROM unnest($1::text[]) name)
		SELECT string_agg(unmake, ';' ORDER BY step DESC), string_agg(make, ';' ORDER BY step, id) FROM (
			SELECT 1, i.indexrelid, format('DROP INDEX %s', i.indexrelid::regclass),
				replace(pg_get_indexdef(i.indexrelid), ' ON ONLY ', ' ON ')
			FROM pg_catalog.pg_index i JOIN ours ON ours.id = i.indrelid
			WHERE NOT EXISTS (SELECT FROM pg_catalog.pg_constraint WHERE conindid = i.indexrelid)
			UNION ALL
			SELECT 2, c.oid, format('ALTER TABLE %s DROP CONSTRAINT %I', ours.id, c.conname),
				format('ALTER TABLE %s ADD CONSTRAINT %I %s', ours.id, c.conname, pg_get_constraintdef(c.oid))
			FROM pg_catalog.pg_constraint c JOIN ours ON ours.id = c.conrelid WHERE c.contype = 'f'
		) AS checks (step, id, unmake, make)`, ourTables()).Scan(&drop, &remake)
	if err == nil {
		_, err = conn.Exec(ctx, drop)
	}
	return remake, err
}
