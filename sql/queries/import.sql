-- name: LockImports :exec
SELECT pg_advisory_xact_lock(hashtext('tocsin import'));

-- name: AllSites :many
SELECT id, name, address, time_zone, instructions FROM sites ORDER BY id;

-- name: AllTransmitters :many
SELECT * FROM transmitters WHERE decommissioned_at IS NULL ORDER BY id;

-- name: ExportTransmitters :many
SELECT sqlc.embed(t), s.name, s.address, s.time_zone, s.instructions
FROM transmitters t JOIN sites s ON s.id = t.site_id
WHERE t.id > @after AND t.decommissioned_at IS NULL
    AND (sqlc.narg(scope)::bigint[] IS NULL OR t.site_id = ANY(sqlc.narg(scope)::bigint[]))
ORDER BY t.id LIMIT @max_rows;

-- name: ReserveIDs :many
SELECT nextval((SELECT pg_get_serial_sequence(@table_name::text, 'id')::regclass))::bigint FROM generate_series(1, @count::integer);

-- name: CopySites :copyfrom
INSERT INTO sites (id, name, address, time_zone, instructions) VALUES ($1, $2, $3, $4, $5);

-- name: CopyTransmitters :copyfrom
INSERT INTO transmitters (
    id, site_id, account, protocol, category, category_times, channels, dc09_key, dc09_allow_other_account, dc09_test_is_poll
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10);

-- name: CopyPaths :copyfrom
INSERT INTO paths (transmitter_id, name, revision) VALUES ($1, $2, $3);

-- name: UpdateSites :exec
UPDATE sites SET address = n.address, time_zone = n.time_zone, instructions = n.instructions
FROM jsonb_to_recordset(@changes::jsonb) AS n (id bigint, address text, time_zone text, instructions text)
WHERE sites.id = n.id;

-- A transmitter that was changed or decommissioned meanwhile is not counted.
-- name: UpdateTransmitters :execrows
UPDATE transmitters t SET category = n.category, category_times = n.times, channels = n.channels, dc09_key = decode(n.key, 'base64'),
    dc09_allow_other_account = n.allow_other_account, dc09_test_is_poll = n.test_is_poll
FROM jsonb_to_recordset(@changes::jsonb) AS n (
    id bigint, category text, times bigint[], channels jsonb, key text, allow_other_account boolean, test_is_poll boolean,
    old_category text, old_times bigint[], old_key text)
WHERE t.id = n.id AND t.decommissioned_at IS NULL AND t.category = n.old_category
    AND t.category_times IS NOT DISTINCT FROM n.old_times AND t.dc09_key IS NOT DISTINCT FROM decode(n.old_key, 'base64');
