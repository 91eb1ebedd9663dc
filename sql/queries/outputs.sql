-- name: AddOutput :one
WITH added AS (
    INSERT INTO outputs (type, name, enabled, all_sites, conditions, fault_after_ms, start_event)
    SELECT @type, '', false, false, 0, 0, last_event FROM log_head
    WHERE (SELECT count(*) FROM outputs) < @most::bigint
    RETURNING id, start_event
)
INSERT INTO output_progress (output_id, cursor) SELECT id, start_event FROM added RETURNING output_id;

-- name: LockOutput :one
SELECT all_sites FROM outputs WHERE id = $1 FOR NO KEY UPDATE;

-- name: SetOutput :exec
UPDATE outputs SET revision = revision + 1, name = $2, config = $3, enabled = $4, all_sites = $5, conditions = $6, fault_after_ms = $7
WHERE id = $1;

-- name: DeleteOutput :one
DELETE FROM outputs WHERE id = $1 RETURNING name;

-- name: Outputs :many
SELECT o.id, o.revision, o.type, o.name, o.config, o.enabled, o.conditions, o.fault_after_ms, o.start_event, sqlc.embed(p),
    ARRAY(SELECT site_id FROM output_slots s WHERE s.output_id = o.id AND s.listed ORDER BY slot)::bigint[] AS site_ids,
    (SELECT last_event FROM log_head)::bigint AS last_event,
    coalesce((SELECT e.received FROM events e WHERE e.id > p.cursor ORDER BY e.id LIMIT 1), 'epoch')::timestamptz AS oldest
FROM outputs o JOIN output_progress p ON p.output_id = o.id
WHERE o.id BETWEEN @first_id AND @last_id
ORDER BY o.id;

-- name: OutputHeads :many
SELECT id, revision, tests_asked, tests_done FROM outputs WHERE enabled ORDER BY id;

-- name: OutputProgress :one
SELECT * FROM output_progress WHERE output_id = $1;

-- name: UnknownSites :many
SELECT given.id::bigint FROM unnest(@ids::bigint[]) given (id)
WHERE NOT EXISTS (SELECT FROM sites WHERE sites.id = given.id) LIMIT 1;

-- name: AddSlots :exec
INSERT INTO output_slots (output_id, site_id, slot, listed)
SELECT @output_id::bigint, given.id,
    (SELECT coalesce(max(slot), -1) FROM output_slots WHERE output_id = @output_id::bigint) + row_number() OVER (ORDER BY given.place), false
FROM unnest(@site_ids::bigint[]) WITH ORDINALITY given (id, place)
WHERE NOT EXISTS (SELECT FROM output_slots s WHERE s.output_id = @output_id::bigint AND s.site_id = given.id);

-- name: ListSlots :exec
UPDATE output_slots SET listed = NOT listed
WHERE output_id = @output_id AND listed <> (site_id = ANY (@site_ids::bigint[]));

-- name: SitesWithoutSlot :many
SELECT sites.id FROM sites
WHERE (SELECT o.all_sites FROM outputs o WHERE o.id = @output_id)
    AND NOT EXISTS (SELECT FROM output_slots s WHERE s.output_id = @output_id AND s.site_id = sites.id)
ORDER BY sites.id;

-- name: OutputSlots :many
SELECT s.site_id, s.slot, sites.name
FROM output_slots s JOIN outputs o ON o.id = s.output_id JOIN sites ON sites.id = s.site_id
WHERE s.output_id = $1 AND (s.listed OR o.all_sites)
ORDER BY s.slot;

-- A site's present state was also its state then, unless an event has come since.
-- name: SiteStatesAt :many
WITH moved AS (SELECT DISTINCT e.site_id FROM events e WHERE e.id > @event::bigint), states AS (
    SELECT s.site_id, s.active, s.awaiting FROM site_states s
    WHERE NOT EXISTS (SELECT FROM moved WHERE moved.site_id = s.site_id)
    UNION ALL
    SELECT moved.site_id, last.active, last.awaiting FROM moved, LATERAL (
        SELECT e.active, e.awaiting FROM events e WHERE e.site_id = moved.site_id AND e.id <= @event::bigint ORDER BY e.id DESC LIMIT 1
    ) last
)
SELECT site_id, active, awaiting FROM states
WHERE (active <> 0 OR awaiting <> 0) AND (@all_sites::boolean OR site_id = ANY (@site_ids::bigint[]));

-- name: PlaceOfEvent :one
SELECT name, address, time_zone, coalesce(zones ->> @zone::text, '')::text AS zone FROM sites WHERE id = @id;

-- name: CommitLazily :exec
SELECT set_config('synchronous_commit', 'off', true);

-- name: SaveProgress :exec
UPDATE output_progress p SET
    cursor = n."Cursor", delivered = n."Delivered", refused = n."Refused", last_refusal = n."LastRefusal",
    revision = n."Revision", node = n."Node", problem = n."Problem", unbound = n."Unbound", since = n."Since"
FROM jsonb_to_recordset(@progress::jsonb) AS n (
    "Output" bigint, "Cursor" bigint, "Delivered" bigint, "Refused" bigint, "LastRefusal" text,
    "Revision" bigint, "Node" text, "Problem" text, "Unbound" boolean, "Since" timestamptz
)
WHERE p.output_id = n."Output";

-- name: AskOutputTest :one
UPDATE outputs SET tests_asked = tests_asked + 1 WHERE id = $1 RETURNING tests_asked, enabled;

-- name: FinishOutputTest :exec
UPDATE outputs SET tests_done = $2, test_problem = $3 WHERE id = $1;

-- name: OutputTest :one
SELECT tests_done, test_problem FROM outputs WHERE id = $1;

-- name: OutputValue :one
SELECT value FROM outputs WHERE id = $1;

-- name: SetOutputValue :exec
UPDATE outputs SET value = $2 WHERE id = $1;

-- name: OrphanedOutputFaults :many
SELECT point FROM points
WHERE transmitter_id = 0 AND point LIKE 'output/%'
    AND NOT EXISTS (SELECT FROM outputs o WHERE o.enabled AND o.id::text = split_part(point, '/', 2));
