-- name: Alarm :one
SELECT * FROM alarms WHERE id = $1;

-- name: OpenAlarms :many
SELECT * FROM alarms
WHERE state <> 'closed' AND (sqlc.arg(state)::text = '' OR state = sqlc.arg(state))
    AND (sqlc.arg(any_incident)::boolean OR incident_id = @incident_id)
    AND (sqlc.narg(scope)::bigint[] IS NULL OR site_id = ANY(sqlc.narg(scope)::bigint[]))
    AND (sqlc.arg(site_id)::bigint = 0 OR site_id = sqlc.arg(site_id))
    AND (sqlc.arg(transmitter_id)::bigint = 0 OR transmitter_id = sqlc.arg(transmitter_id))
    AND (sqlc.arg(condition)::text = '' OR condition = sqlc.arg(condition))
    AND (priority, id) > (sqlc.arg(after_priority)::smallint, sqlc.arg(after_id)::bigint)
ORDER BY priority, id LIMIT @max_rows;

-- name: AlarmHistory :many
SELECT * FROM alarms
WHERE (NOT sqlc.arg(closed_only)::boolean OR state = 'closed')
    AND (sqlc.arg(incident_id)::bigint = 0 OR incident_id = sqlc.arg(incident_id))
    AND (sqlc.narg(scope)::bigint[] IS NULL OR site_id = ANY(sqlc.narg(scope)::bigint[]))
    AND (sqlc.arg(site_id)::bigint = 0 OR site_id = sqlc.arg(site_id))
    AND (sqlc.arg(transmitter_id)::bigint = 0 OR transmitter_id = sqlc.arg(transmitter_id)
        AND site_id = (SELECT t.site_id FROM transmitters t WHERE t.id = sqlc.arg(transmitter_id)))
    AND (sqlc.arg(condition)::text = '' OR condition = sqlc.arg(condition))
    AND (sqlc.arg(before)::bigint = 0 OR alarms.id < sqlc.arg(before))
ORDER BY alarms.id DESC LIMIT @max_rows;

-- name: CountAlarms :one
SELECT count(*) FILTER (WHERE state = 'new') AS new, count(*) FILTER (WHERE state = 'acknowledged') AS acknowledged,
    count(*) FILTER (WHERE state = 'new' AND escalated) AS escalated
FROM alarms
WHERE state <> 'closed'
    AND (sqlc.narg(scope)::bigint[] IS NULL AND incident_id = 0 OR site_id = ANY(sqlc.narg(scope)::bigint[]));

-- name: CountUnrestored :one
SELECT count(*) FROM alarms WHERE incident_id = $1 AND NOT restored AND state <> 'closed';

-- name: OpenMembers :many
SELECT * FROM alarms
WHERE incident_id = @incident_id AND incident_id <> 0 AND id > @after
    AND state <> 'closed' AND (state = 'new' OR NOT sqlc.arg(new_only)::boolean)
ORDER BY id LIMIT @max_rows;

-- name: NewAlarmsOfSite :many
SELECT * FROM alarms WHERE site_id = @site_id AND state = 'new' AND condition = ANY(@conditions::text[]) ORDER BY id LIMIT @max_rows;

-- name: OverdueAlarms :many
-- Deadlines are by priority.
SELECT r.* FROM (
    SELECT unnest(@priorities::smallint[]) AS priority, unnest(@deadlines::timestamptz[]) AS deadline
) k, LATERAL (
    SELECT * FROM alarms a
    WHERE a.state = 'new' AND a.incident_id = 0 AND NOT a.escalated AND a.priority = k.priority AND a.raised_at <= k.deadline
    ORDER BY a.raised_at LIMIT @max_rows
) r;
