-- name: AddSite :one
INSERT INTO sites (name, address, time_zone, instructions, zones, keyholders) VALUES ($1, $2, $3, $4, $5, $6) RETURNING *;

-- name: ChangeSite :exec
UPDATE sites SET name = coalesce(sqlc.narg(name), name), address = coalesce(sqlc.narg(address), address),
    time_zone = coalesce(sqlc.narg(time_zone), time_zone), instructions = coalesce(sqlc.narg(instructions), instructions),
    zones = coalesce(sqlc.narg(zones), zones), keyholders = coalesce(sqlc.narg(keyholders), keyholders)
WHERE id = @id;

-- name: SiteWithState :one
SELECT sqlc.embed(s), coalesce(st.active, 0) AS active, coalesce(st.awaiting, 0) AS awaiting
FROM sites s LEFT JOIN site_states st ON st.site_id = s.id WHERE s.id = $1;

-- name: ListSites :many
SELECT s.id, s.name, s.address, s.time_zone, s.instructions, s.test_until, s.created_at,
    coalesce(st.active, 0) AS active, coalesce(st.awaiting, 0) AS awaiting
FROM sites s LEFT JOIN site_states st ON st.site_id = s.id AND st.site_id > @after
WHERE s.id > @after
    AND (sqlc.narg(scope)::bigint[] IS NULL OR s.id = ANY(sqlc.narg(scope)::bigint[]))
    AND (@search::text = '' OR strpos(s.search, lower(@search)) > 0
        OR s.id IN (SELECT site_id FROM transmitters WHERE upper(account) = upper(@search)))
    AND (@conditions::integer = 0 OR st.active & @conditions <> 0)
    AND (NOT @testing::boolean OR s.test_until > @now::timestamptz)
ORDER BY s.id LIMIT @max_rows;

-- name: NamesOfPlaces :many
SELECT coalesce(s.name, '') AS site_name, coalesce(s.zones ->> n.zone, '')::text AS zone_name
FROM (
    SELECT unnest(@site_ids::bigint[]) AS site_id, unnest(@zones::text[]) AS zone,
        generate_subscripts(@site_ids::bigint[], 1) AS place
) n LEFT JOIN sites s ON s.id = n.site_id
ORDER BY n.place;

-- name: SiteOfTransmitter :one
SELECT site_id FROM transmitters WHERE id = $1;

-- name: SiteOfAlarm :one
SELECT site_id FROM alarms WHERE id = $1;
