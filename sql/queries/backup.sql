-- A backup runs these two on the schemas of earlier releases too.

-- name: BackupState :one
SELECT now()::timestamptz AS taken, last_event, months,
    EXISTS (SELECT 1 FROM nodes WHERE holder = 0 AND NOT stopped) AS live
FROM log_head;

-- name: NextEventID :one
SELECT coalesce(min(id), 0)::bigint FROM events WHERE id > $1;

-- name: StopAllNodes :exec
UPDATE nodes SET stopped = true WHERE holder = 0;

-- name: DisableAllOutputs :exec
UPDATE outputs SET enabled = false, revision = revision + 1 WHERE enabled;

-- name: AbandonAllCommands :exec
UPDATE commands SET state = 'failed', finished_at = @finished_at,
    failure = 'the database was restored from a backup, so it may or may not have been carried out'
WHERE state = 'pending';

-- name: EndAllSessions :exec
DELETE FROM credentials WHERE kind <> 'token';
