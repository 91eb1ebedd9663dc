-- What appending events reads and writes of sites, points and alarms.
--
-- No statement here or in roster.sql joins its arguments to a table, since a plan
-- made while that was small could take quadratic time. Reads use LATERAL with a
-- LIMIT. Updates take ids in rising order, and find each row's place among them
-- with width_bucket, which is a binary search.

-- name: SitesInTest :many
SELECT id, test_until FROM sites WHERE id = ANY(@ids::bigint[]) AND test_until IS NOT NULL;

-- name: SiteTallies :many
SELECT site_id, tallies FROM site_states WHERE site_id = ANY(@ids::bigint[]);

-- name: AddSiteStates :exec
INSERT INTO site_states (site_id, active, awaiting, tallies)
SELECT unnest(@site_ids::bigint[]), unnest(@active::integer[]), unnest(@awaiting::integer[]), unnest(@tallies::bytea[]);

-- name: SetSiteStates :exec
UPDATE site_states SET
    active = (sqlc.arg(active)::integer[])[width_bucket(site_id, sqlc.arg(ids)::bigint[])],
    awaiting = (sqlc.arg(awaiting)::integer[])[width_bucket(site_id, sqlc.arg(ids)::bigint[])],
    tallies = substr(sqlc.arg(tallies)::bytea, 128 * (width_bucket(site_id, sqlc.arg(ids)::bigint[]) - 1) + 1, 128)
WHERE site_id = ANY(sqlc.arg(ids)::bigint[]);

-- name: PointsOfTransmitters :many
SELECT p.ctid::tid AS tid, p.transmitter_id, p.condition, p.point, p.test FROM points p WHERE p.transmitter_id = ANY(@ids::bigint[]);

-- name: PointsByKey :many
SELECT r.* FROM (
    SELECT unnest(@transmitter_ids::bigint[]) AS transmitter_id, unnest(@conditions::text[]) AS condition,
        unnest(@points::text[]) AS point
) k, LATERAL (
    SELECT p.ctid::tid AS tid, p.transmitter_id, p.condition, p.point, p.test FROM points p
    WHERE p.transmitter_id = k.transmitter_id AND p.condition = k.condition AND p.point = k.point LIMIT 1
) r;

-- name: AddPoints :exec
INSERT INTO points (transmitter_id, condition, point, site_id, event_id, since, test)
SELECT unnest(@transmitter_id::bigint[]), unnest(@condition::text[]), unnest(@point::text[]), unnest(@site_id::bigint[]),
    unnest(@event_id::bigint[]), unnest(@since::timestamptz[]), unnest(@test::boolean[]);

-- name: DeletePoints :exec
-- Under the log's lock nobody else moves a row, so its ctid holds.
DELETE FROM points WHERE ctid = ANY(@tids::tid[]);

-- name: OpenAlarmsByKey :many
SELECT r.* FROM (
    SELECT unnest(@transmitter_ids::bigint[]) AS transmitter_id, unnest(@conditions::text[]) AS condition,
        unnest(@subjects::text[]) AS subject
) k, LATERAL (
    SELECT * FROM alarms a
    WHERE a.transmitter_id = k.transmitter_id AND a.condition = k.condition AND a.subject = k.subject AND a.state <> 'closed' LIMIT 1
) r;

-- name: FoldAlarms :exec
UPDATE alarms SET
    onsets = (sqlc.arg(onsets)::bigint[])[width_bucket(id, sqlc.arg(ids)::bigint[])],
    restored = (sqlc.arg(restored)::boolean[])[width_bucket(id, sqlc.arg(ids)::bigint[])],
    last_onset_at = (sqlc.arg(last_onset_at)::timestamptz[])[width_bucket(id, sqlc.arg(ids)::bigint[])]
WHERE id = ANY(sqlc.arg(ids)::bigint[]);

-- name: AlarmsByID :many
SELECT * FROM alarms WHERE id = ANY(@ids::bigint[]);

-- name: IncidentCandidates :many
-- The open incidents, and the recent path alarms that nobody has touched.
SELECT * FROM alarms i WHERE i.transmitter_id = 0 AND i.condition = 'path_fault' AND i.state <> 'closed'
UNION ALL (
    SELECT * FROM alarms a
    WHERE a.state = 'new' AND a.incident_id = 0 AND NOT a.escalated AND a.priority = ANY(@priorities::smallint[])
        AND a.raised_at > @since AND a.condition IN ('path_fault', 'all_paths_lost') AND NOT a.incident AND a.claimed_by = ''
    LIMIT @max_rows
);

-- name: SaveAlarms :exec
INSERT INTO alarms (
    id, site_id, transmitter_id, condition, subject, priority, state, incident, incident_id, account, path, code, area,
    zone, description, text, onsets, restored, opened_at, last_onset_at, raised_at, escalated,
    claimed_by, acknowledged_by, acknowledged_at, closed_by, closed_at, outcome
) SELECT
    unnest(sqlc.arg(id)::bigint[]), unnest(sqlc.arg(site_id)::bigint[]), unnest(sqlc.arg(transmitter_id)::bigint[]),
    unnest(sqlc.arg(condition)::text[]), unnest(sqlc.arg(subject)::text[]), unnest(sqlc.arg(priority)::smallint[]),
    unnest(sqlc.arg(state)::text[]), unnest(sqlc.arg(incident)::boolean[]), unnest(sqlc.arg(incident_id)::bigint[]),
    unnest(sqlc.arg(account)::text[]), unnest(sqlc.arg(path)::text[]), unnest(sqlc.arg(code)::text[]),
    unnest(sqlc.arg(area)::text[]), unnest(sqlc.arg(zone)::text[]), unnest(sqlc.arg(description)::text[]),
    unnest(sqlc.arg(text)::text[]), unnest(sqlc.arg(onsets)::bigint[]), unnest(sqlc.arg(restored)::boolean[]),
    unnest(sqlc.arg(opened_at)::timestamptz[]), unnest(sqlc.arg(last_onset_at)::timestamptz[]),
    unnest(sqlc.arg(raised_at)::timestamptz[]), unnest(sqlc.arg(escalated)::boolean[]),
    unnest(sqlc.arg(claimed_by)::text[]), unnest(sqlc.arg(acknowledged_by)::text[]),
    nullif(unnest(sqlc.arg(acknowledged_at)::timestamptz[]), '0001-01-01Z'), unnest(sqlc.arg(closed_by)::text[]),
    nullif(unnest(sqlc.arg(closed_at)::timestamptz[]), '0001-01-01Z'), unnest(sqlc.arg(outcome)::text[])
ON CONFLICT (id) DO UPDATE SET
    priority = excluded.priority, state = excluded.state, incident_id = excluded.incident_id,
    account = excluded.account, path = excluded.path, code = excluded.code, area = excluded.area, zone = excluded.zone,
    description = excluded.description, text = excluded.text, onsets = excluded.onsets, restored = excluded.restored,
    last_onset_at = excluded.last_onset_at, raised_at = excluded.raised_at,
    escalated = excluded.escalated, claimed_by = excluded.claimed_by, acknowledged_by = excluded.acknowledged_by,
    acknowledged_at = excluded.acknowledged_at, closed_by = excluded.closed_by, closed_at = excluded.closed_at,
    outcome = excluded.outcome;
