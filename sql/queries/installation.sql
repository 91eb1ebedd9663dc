-- name: Installation :one
SELECT device_id, data_key FROM installation;

-- name: Install :exec
INSERT INTO installation (device_id, data_key) VALUES ($1, $2) ON CONFLICT DO NOTHING;

-- name: SetDataKey :exec
UPDATE installation SET data_key = $1;

-- name: DurabilitySettings :one
SELECT current_setting('fsync')::text AS fsync, current_setting('full_page_writes')::text AS full_page_writes,
    current_setting('synchronous_standby_names')::text AS standby_names,
    (SELECT count(*) FROM pg_catalog.pg_stat_replication) AS standbys;
