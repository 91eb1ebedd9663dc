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

-- name: EventsAfter :many
SELECT * FROM events WHERE id > @after ORDER BY id LIMIT @max_rows;
