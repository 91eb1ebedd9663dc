-- What appending events reads and writes of sites, points and alarms.

-- name: SitesInTest :many
SELECT id, test_until FROM sites WHERE id = ANY(@ids::bigint[]) AND test_until IS NOT NULL;

-- name: SiteTallies :many
SELECT site_id, points, alarms FROM site_states WHERE site_id = ANY(@ids::bigint[]);

-- name: SaveSiteStates :exec
-- The counts of all sites come end to end, width for each.
INSERT INTO site_states (site_id, active, awaiting, points, alarms)
SELECT n.site_id, n.active, n.awaiting,
    (sqlc.arg(points)::integer[])[n.start + 1 : n.start + sqlc.arg(width)::integer],
    (sqlc.arg(alarms)::integer[])[n.start + 1 : n.start + sqlc.arg(width)::integer]
FROM (
    SELECT unnest(sqlc.arg(site_ids)::bigint[]) AS site_id, unnest(sqlc.arg(active)::integer[]) AS active,
        unnest(sqlc.arg(awaiting)::integer[]) AS awaiting, unnest(sqlc.arg(starts)::integer[]) AS start
) n
ON CONFLICT (site_id) DO UPDATE SET
    active = excluded.active, awaiting = excluded.awaiting, points = excluded.points, alarms = excluded.alarms;

-- name: PointsOfTransmitters :many
SELECT * FROM points WHERE transmitter_id = ANY(@ids::bigint[]);

-- name: PointsByKey :many
SELECT r.* FROM (
    SELECT unnest(@transmitter_ids::bigint[]) AS transmitter_id, unnest(@conditions::text[]) AS condition,
        unnest(@points::text[]) AS point
) k, LATERAL (
    SELECT * FROM points p WHERE p.transmitter_id = k.transmitter_id AND p.condition = k.condition AND p.point = k.point LIMIT 1
) r;

-- name: SavePoints :exec
INSERT INTO points (
    transmitter_id, condition, point, site_id, event_id, since, test
) SELECT
    unnest(sqlc.arg(transmitter_id)::bigint[]), unnest(sqlc.arg(condition)::text[]), unnest(sqlc.arg(point)::text[]),
    unnest(sqlc.arg(site_id)::bigint[]), unnest(sqlc.arg(event_id)::bigint[]), unnest(sqlc.arg(since)::timestamptz[]),
    unnest(sqlc.arg(test)::boolean[])
ON CONFLICT (transmitter_id, condition, point) DO UPDATE SET
    event_id = excluded.event_id, since = excluded.since, test = excluded.test;

-- name: DeletePoints :exec
DELETE FROM points WHERE ctid = ANY(ARRAY(
    SELECT (SELECT p.ctid FROM points p WHERE p.transmitter_id = k.transmitter_id AND p.condition = k.condition AND p.point = k.point)
    FROM (
        SELECT unnest(@transmitter_ids::bigint[]) AS transmitter_id, unnest(@conditions::text[]) AS condition,
            unnest(@points::text[]) AS point
    ) k));

-- name: OpenAlarmsByKey :many
SELECT r.* FROM (
    SELECT unnest(@transmitter_ids::bigint[]) AS transmitter_id, unnest(@conditions::text[]) AS condition,
        unnest(@subjects::text[]) AS subject
) k, LATERAL (
    SELECT * FROM alarms a
    WHERE a.transmitter_id = k.transmitter_id AND a.condition = k.condition AND a.subject = k.subject AND a.state <> 'closed' LIMIT 1
) r;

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
    zone, description, text, onsets, restored, first_event, last_event, opened_at, last_onset_at, raised_at, escalated,
    claimed_by, acknowledged_by, acknowledged_at, closed_by, closed_at, outcome
) SELECT
    unnest(sqlc.arg(id)::bigint[]), unnest(sqlc.arg(site_id)::bigint[]), unnest(sqlc.arg(transmitter_id)::bigint[]),
    unnest(sqlc.arg(condition)::text[]), unnest(sqlc.arg(subject)::text[]), unnest(sqlc.arg(priority)::smallint[]),
    unnest(sqlc.arg(state)::text[]), unnest(sqlc.arg(incident)::boolean[]), unnest(sqlc.arg(incident_id)::bigint[]),
    unnest(sqlc.arg(account)::text[]), unnest(sqlc.arg(path)::text[]), unnest(sqlc.arg(code)::text[]),
    unnest(sqlc.arg(area)::text[]), unnest(sqlc.arg(zone)::text[]), unnest(sqlc.arg(description)::text[]),
    unnest(sqlc.arg(text)::text[]), unnest(sqlc.arg(onsets)::bigint[]), unnest(sqlc.arg(restored)::boolean[]),
    unnest(sqlc.arg(first_event)::bigint[]), unnest(sqlc.arg(last_event)::bigint[]),
    unnest(sqlc.arg(opened_at)::timestamptz[]), unnest(sqlc.arg(last_onset_at)::timestamptz[]),
    unnest(sqlc.arg(raised_at)::timestamptz[]), unnest(sqlc.arg(escalated)::boolean[]),
    unnest(sqlc.arg(claimed_by)::text[]), unnest(sqlc.arg(acknowledged_by)::text[]),
    nullif(unnest(sqlc.arg(acknowledged_at)::timestamptz[]), '0001-01-01Z'), unnest(sqlc.arg(closed_by)::text[]),
    nullif(unnest(sqlc.arg(closed_at)::timestamptz[]), '0001-01-01Z'), unnest(sqlc.arg(outcome)::text[])
ON CONFLICT (id) DO UPDATE SET
    priority = excluded.priority, state = excluded.state, incident_id = excluded.incident_id,
    account = excluded.account, path = excluded.path, code = excluded.code, area = excluded.area, zone = excluded.zone,
    description = excluded.description, text = excluded.text, onsets = excluded.onsets, restored = excluded.restored,
    last_event = excluded.last_event, last_onset_at = excluded.last_onset_at, raised_at = excluded.raised_at,
    escalated = excluded.escalated, claimed_by = excluded.claimed_by, acknowledged_by = excluded.acknowledged_by,
    acknowledged_at = excluded.acknowledged_at, closed_by = excluded.closed_by, closed_at = excluded.closed_at,
    outcome = excluded.outcome;
