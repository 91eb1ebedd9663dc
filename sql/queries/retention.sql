-- name: MonthIsEvidence :one
SELECT (EXISTS (SELECT 1 FROM points WHERE since >= @since AND since < @until)
    OR EXISTS (SELECT 1 FROM alarms WHERE state <> 'closed' AND opened_at < @until))::boolean;

-- name: DropEventMonth :exec
SELECT drop_event_month(@month::integer);

-- name: DeleteOldAlarms :exec
DELETE FROM alarms WHERE closed_at < sqlc.arg(before)::timestamptz;

-- name: DeleteOldOutages :exec
DELETE FROM outages WHERE ended < sqlc.arg(before)::timestamptz;

-- name: DeleteOldCommands :exec
DELETE FROM commands WHERE finished_at < sqlc.arg(before)::timestamptz;

-- name: DeleteOldReports :exec
DELETE FROM reports WHERE period_end < @before;

-- name: DeleteOldDC09Receipts :execrows
DELETE FROM dc09_receipts WHERE ctid = ANY(ARRAY(
    SELECT r.ctid FROM dc09_receipts r WHERE r.received < @before LIMIT @max_rows FOR UPDATE SKIP LOCKED));
