-- name: AddCommand :one
INSERT INTO commands (transmitter_id, path_id, kind, data, requested_by, requested_at, expires_at)
VALUES ($1, $2, $3, $4, $5, $6, $7) RETURNING *;

-- name: PendingCommands :many
SELECT id, path_id, kind, data FROM commands WHERE path_id = ANY(@path_ids::bigint[]) AND state = 'pending';

-- name: CompleteCommand :exec
-- A result that arrives just after the expiry still says what happened.
UPDATE commands SET state = $3, failure = $4, result = $5, finished_at = $6
WHERE id = $1 AND path_id = $2 AND state IN ('pending', 'expired');

-- name: AbandonCommands :exec
UPDATE commands SET state = 'failed', failure = 'the path was taken out of service', finished_at = @finished_at
WHERE path_id = ANY(@path_ids::bigint[]) AND state = 'pending';

-- name: AnyCommandOverdue :one
SELECT EXISTS (SELECT 1 FROM commands WHERE state = 'pending' AND expires_at <= $1);

-- name: ExpireCommands :many
UPDATE commands SET state = 'expired', finished_at = expires_at WHERE state = 'pending' AND expires_at <= $1
RETURNING transmitter_id;

-- name: Commands :many
SELECT sqlc.embed(c), p.name AS path FROM commands c JOIN paths p ON p.id = c.path_id
WHERE c.transmitter_id = @transmitter_id AND (sqlc.arg(before)::bigint = 0 OR c.id < sqlc.arg(before)) ORDER BY c.id DESC LIMIT @max_rows;
