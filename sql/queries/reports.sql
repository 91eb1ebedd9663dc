-- name: ReportedTransmitters :many
SELECT t.id, t.site_id, s.name AS site_name, t.account, t.category, t.category_times
FROM transmitters t JOIN sites s ON s.id = t.site_id
WHERE t.id > @after AND (sqlc.arg(only_id)::bigint = 0 OR t.id = sqlc.arg(only_id))
    AND (sqlc.arg(only_id)::bigint <> 0 OR t.decommissioned_at IS NULL OR t.decommissioned_at > sqlc.arg(since)::timestamptz)
    AND (sqlc.narg(scope)::bigint[] IS NULL OR t.site_id = ANY(sqlc.narg(scope)::bigint[]))
    AND (sqlc.arg(site_id)::bigint = 0 OR t.site_id = sqlc.arg(site_id))
ORDER BY t.id LIMIT @max_rows;

-- name: ServiceSpans :many
SELECT transmitter_id, name, in_service_at, retired_at FROM paths WHERE transmitter_id = ANY(@ids::bigint[]) AND NOT retired
UNION ALL
SELECT transmitter_id, name, in_service_at, retired_at FROM paths WHERE transmitter_id = ANY(@ids::bigint[]) AND retired;

-- name: OutagesBetween :many
SELECT transmitter_id, path, began, ended FROM outages
WHERE transmitter_id = ANY(@ids::bigint[]) AND (ended IS NULL OR ended > sqlc.arg(since)::timestamptz) AND began < @until
ORDER BY id;

-- name: TransmissionTimes :many
-- A transmitter's clock that runs ahead gives a negative time, which counts as none.
SELECT d.transmitter_id, count(*) AS events, avg(d.seconds)::float8 AS mean,
    (percentile_disc(0.95) WITHIN GROUP (ORDER BY d.seconds))::float8 AS p95, max(d.seconds)::float8 AS max
FROM (
    SELECT transmitter_id, greatest(date_part('epoch', received - coalesce(occurred, sent)), 0) AS seconds FROM events
    WHERE transmitter_id = ANY(@ids::bigint[]) AND received >= @since AND received < @until
        AND kind = 'signal' AND repeat_of = 0 AND coalesce(occurred, sent) IS NOT NULL
) d GROUP BY d.transmitter_id;

-- name: AlarmsOpenedBetween :many
SELECT condition, count(*) AS alarms FROM alarms WHERE opened_at >= @since AND opened_at < @until AND NOT incident GROUP BY condition;

-- name: ReportIsDue :one
SELECT (i.created_at < sqlc.arg(period_end)::timestamptz
    AND NOT EXISTS (SELECT 1 FROM reports r WHERE r.period_start = @period_start))::boolean
FROM installation i;

-- name: AddReport :many
INSERT INTO reports (period_start, period_end, body) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING id;

-- name: Report :one
SELECT * FROM reports WHERE id = $1;

-- name: Reports :many
SELECT * FROM reports WHERE sqlc.arg(before)::bigint = 0 OR id < sqlc.arg(before) ORDER BY id DESC LIMIT @max_rows;
