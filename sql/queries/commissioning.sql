-- name: AddCommissioning :one
INSERT INTO commissionings (transmitter_id) VALUES ($1) RETURNING *;

-- name: LatestCommissioning :one
SELECT * FROM commissionings WHERE transmitter_id = $1 ORDER BY id DESC LIMIT 1;

-- name: SetCommissioning :exec
UPDATE commissionings SET revision = revision + 1, finished = $2, body = $3, step_began = $4, step_event = $5, test_until = $6, test_before = $7
WHERE id = $1;

-- name: DeleteCommissioning :exec
DELETE FROM commissionings WHERE id = $1;

-- name: FinishedCommissionings :many
SELECT body FROM commissionings
WHERE transmitter_id = @transmitter_id AND finished AND (sqlc.arg(before)::bigint = 0 OR id < sqlc.arg(before))
ORDER BY id DESC LIMIT @max_rows;

-- name: LatestOutageStart :many
SELECT began FROM outages WHERE transmitter_id = $1 AND path = $2 ORDER BY id DESC LIMIT 1;

-- name: OpenCommissionings :many
SELECT c.id, c.transmitter_id, t.account, s.name AS site_name, c.body
FROM commissionings c JOIN transmitters t ON t.id = c.transmitter_id JOIN sites s ON s.id = t.site_id
WHERE NOT c.finished AND t.decommissioned_at IS NULL
    AND (sqlc.narg(scope)::bigint[] IS NULL OR t.site_id = ANY (sqlc.narg(scope)::bigint[]))
    AND (sqlc.arg(before)::bigint = 0 OR c.id < sqlc.arg(before))
ORDER BY c.id DESC LIMIT @max_rows;
