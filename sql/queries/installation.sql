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

-- name: LockDataKey :one
SELECT data_key FROM installation FOR UPDATE;

-- name: OtherProcesses :one
SELECT (EXISTS (SELECT 1 FROM nodes WHERE holder = 0 AND NOT stopped) OR EXISTS (
    SELECT 1 FROM pg_catalog.pg_stat_activity
    WHERE datname = current_database() AND application_name LIKE 'tocsin %' AND application_name <> sqlc.arg(sessions)::text
))::boolean;
