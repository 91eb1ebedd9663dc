-- name: Installation :one
SELECT device_id, data_key FROM installation;

-- name: Install :exec
INSERT INTO installation (device_id, data_key) VALUES ($1, $2) ON CONFLICT DO NOTHING;

-- name: SetDataKey :exec
UPDATE installation SET data_key = $1;
