-- name: AddNode :one
INSERT INTO nodes (name, sessions) VALUES ($1, $2) RETURNING id;

-- name: Beat :execrows
UPDATE nodes SET beat = beat + 1, beat_at = now() WHERE id = $1 AND holder = 0 AND NOT stopped;

-- name: StopNode :exec
UPDATE nodes SET stopped = true, beat_at = now() WHERE id = $1 AND holder = 0;

-- name: Neighbours :many
-- The nodes that nobody has adopted, and those that the given one has.
SELECT id, name, sessions, beat, stopped, holder, gone_ms,
    (1000 * extract(epoch FROM now() - beat_at))::bigint AS age_ms
FROM nodes WHERE holder IN (0, sqlc.arg(id)::bigint);

-- name: NodeIsLive :one
SELECT EXISTS (SELECT 1 FROM nodes WHERE id = $1 AND holder = 0 AND NOT stopped);

-- name: HoldNode :many
-- Keeps the node from being adopted until the transaction ends, while its beats go on.
SELECT id FROM nodes WHERE id = $1 AND holder = 0 AND NOT stopped FOR KEY SHARE;

-- name: LockSilentNode :many
SELECT stopped FROM nodes WHERE id = $1 AND beat = $2 AND holder = 0 FOR UPDATE;

-- name: Adopt :exec
UPDATE nodes SET holder = @holder, gone_ms = @gone_ms WHERE id = @id OR holder = @id;

-- name: EndTransactionsOf :exec
SELECT pg_terminate_backend(pid) FROM pg_catalog.pg_stat_activity
WHERE application_name = sqlc.arg(sessions)::text AND usename = current_user AND xact_start IS NOT NULL;

-- name: LimitLockWait :exec
SET LOCAL lock_timeout = '250ms';

-- name: Nodes :many
-- Those running, and the last start of each other name.
SELECT * FROM nodes n
WHERE (n.holder = 0 AND NOT n.stopped) OR n.id IN (SELECT max(l.id) FROM nodes l GROUP BY l.name)
ORDER BY n.name, n.id;

-- name: ForgetNodes :exec
DELETE FROM nodes WHERE holder <> 0 AND beat_at < $1 AND id NOT IN (SELECT DISTINCT node_id FROM paths);
