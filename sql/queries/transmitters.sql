-- name: NextTransmitterID :one
SELECT nextval(pg_get_serial_sequence('transmitters', 'id'))::bigint;

-- name: AddTransmitter :exec
INSERT INTO transmitters (
    id, site_id, account, protocol, category, category_times, channels, dc09_key, dc09_allow_other_account, dc09_test_is_poll
) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10);

-- name: SetTransmitter :exec
UPDATE transmitters SET account = $2, category = $3, category_times = $4, channels = $5,
    dc09_key = $6, dc09_allow_other_account = $7, dc09_test_is_poll = $8
WHERE id = $1;

-- name: MarkDecommissioned :exec
UPDATE transmitters SET decommissioned_at = $2, dc09_key = NULL WHERE id = $1;

-- name: TransmitterWithSite :one
SELECT sqlc.embed(t), s.name AS site_name FROM transmitters t JOIN sites s ON s.id = t.site_id WHERE t.id = $1;

-- name: ListTransmitters :many
SELECT sqlc.embed(t), (SELECT name FROM sites WHERE id = t.site_id)::text AS site_name
FROM transmitters t
WHERE t.id > @after
    AND (sqlc.narg(scope)::bigint[] IS NULL OR t.site_id = ANY(sqlc.narg(scope)::bigint[]))
    AND (t.decommissioned_at IS NOT NULL) = @decommissioned::boolean
    AND (@site_id::bigint = 0 OR t.site_id = @site_id)
    AND (@account::text = '' OR upper(t.account) = upper(@account))
    AND (@protocol::text = '' OR t.protocol = @protocol)
    AND (@category::text = '' OR t.category = @category)
    AND (@search::text = '' OR strpos(upper(t.account COLLATE "C"), upper(@search)) > 0
        OR t.site_id = ANY(@matching_sites::bigint[])
        OR @more_sites_match::boolean AND (SELECT strpos(s.search, lower(@search)) > 0 FROM sites s WHERE s.id = t.site_id))
    AND (@state::text = '' OR EXISTS (SELECT 1 FROM paths p WHERE p.transmitter_id = t.id AND p.state = @state AND NOT p.retired))
ORDER BY t.id LIMIT @max_rows;

-- name: SitesMatching :many
SELECT id FROM sites WHERE strpos(search, lower(@search)) > 0 LIMIT @max_rows;

-- name: PathsOfTransmitters :many
SELECT id, transmitter_id, name, state, heard, address, interval_ms, pull, substituted, secret_expires, node_id
FROM paths WHERE transmitter_id = ANY(@ids::bigint[]) AND NOT retired ORDER BY transmitter_id, name DESC;

-- name: CountSites :one
SELECT count(*) AS sites, count(*) FILTER (WHERE test_until > @now::timestamptz) AS testing
FROM sites WHERE sqlc.narg(scope)::bigint[] IS NULL OR id = ANY(sqlc.narg(scope)::bigint[]);

-- In a fleet that is in service few paths are failed or pending, so only those are joined.
-- name: CountTransmitters :many
WITH fleet AS NOT MATERIALIZED (
    SELECT id, category FROM transmitters
    WHERE decommissioned_at IS NULL AND (sqlc.narg(scope)::bigint[] IS NULL OR site_id = ANY(sqlc.narg(scope)::bigint[]))
)
SELECT category, 'all'::text AS health, count(*) FROM fleet GROUP BY category
UNION ALL
SELECT f.category, CASE WHEN ok.id IS NULL THEN 'lost' ELSE 'degraded' END, count(*)
FROM fleet f LEFT JOIN paths ok ON ok.transmitter_id = f.id AND ok.state = 'ok' AND NOT ok.retired
WHERE EXISTS (SELECT 1 FROM paths p WHERE p.transmitter_id = f.id AND p.state = 'failed' AND NOT p.retired)
GROUP BY 1, 2
UNION ALL
SELECT f.category, 'pending', count(*)
FROM fleet f JOIN paths p ON p.transmitter_id = f.id AND p.name = 'primary' AND p.state = 'pending' AND NOT p.retired
WHERE NOT EXISTS (
    SELECT 1 FROM paths a WHERE a.transmitter_id = f.id AND a.name = 'alternative' AND a.state <> 'pending' AND NOT a.retired)
GROUP BY 1
ORDER BY 1;
