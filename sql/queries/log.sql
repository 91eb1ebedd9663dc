-- name: LockLogHead :one
SELECT * FROM log_head FOR UPDATE;

-- name: LogHead :one
SELECT * FROM log_head;

-- name: AdvanceLogHead :exec
UPDATE log_head SET last_event = $1, last_revision = $2, last_alarm = $3;

-- name: Notify :exec
SELECT pg_notify('tocsin', @topics::text);

-- name: AddEventMonth :exec
SELECT add_event_month(@month::integer);

-- name: CopyEvents :copyfrom
INSERT INTO events (
    id, received, occurred, sent, site_id, transmitter_id, repeat_of, alarm_id, active, awaiting, restore, test,
    kind, account, path, format, code, condition, area, zone, user_number, point, description, text, details, raw
) VALUES (
    $1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20, $21, $22, $23, $24, $25, $26
);

-- name: AddEvents :exec
INSERT INTO events (
    id, received, occurred, sent, site_id, transmitter_id, repeat_of, alarm_id, active, awaiting, restore, test,
    kind, account, path, format, code, condition, area, zone, user_number, point, description, text, details, raw
) SELECT
    unnest(sqlc.arg(id)::bigint[]), unnest(sqlc.arg(received)::timestamptz[]),
    nullif(unnest(sqlc.arg(occurred)::timestamptz[]), '0001-01-01Z'), nullif(unnest(sqlc.arg(sent)::timestamptz[]), '0001-01-01Z'),
    unnest(sqlc.arg(site_id)::bigint[]), unnest(sqlc.arg(transmitter_id)::bigint[]), unnest(sqlc.arg(repeat_of)::bigint[]),
    unnest(sqlc.arg(alarm_id)::bigint[]), unnest(sqlc.arg(active)::integer[]), unnest(sqlc.arg(awaiting)::integer[]),
    unnest(sqlc.arg(restore)::boolean[]), unnest(sqlc.arg(test)::boolean[]), unnest(sqlc.arg(kind)::text[]),
    unnest(sqlc.arg(account)::text[]), unnest(sqlc.arg(path)::text[]), unnest(sqlc.arg(format)::text[]),
    unnest(sqlc.arg(code)::text[]), unnest(sqlc.arg(condition)::text[]), unnest(sqlc.arg(area)::text[]),
    unnest(sqlc.arg(zone)::text[]), unnest(sqlc.arg(user_number)::text[]), unnest(sqlc.arg(point)::text[]),
    unnest(sqlc.arg(description)::text[]), unnest(sqlc.arg(text)::text[]), unnest(sqlc.arg(details)::jsonb[]),
    unnest(sqlc.arg(raw)::bytea[]);

-- name: EventsAfter :many
SELECT * FROM events WHERE id > @after ORDER BY id LIMIT @max_rows;
