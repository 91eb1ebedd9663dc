-- name: TransmitterOnsets :many
SELECT e.* FROM points p JOIN events e ON e.id = p.event_id AND e.received = p.since
WHERE p.transmitter_id = $1 ORDER BY e.id;

-- name: SiteOnsets :many
SELECT e.* FROM points p JOIN events e ON e.id = p.event_id AND e.received = p.since
WHERE p.site_id = @site_id AND (p.test OR NOT sqlc.arg(test_only)::boolean) ORDER BY p.event_id LIMIT @max_rows;

-- name: PointOnset :one
SELECT e.* FROM points p JOIN events e ON e.id = p.event_id AND e.received = p.since
WHERE p.transmitter_id = $1 AND p.condition = $2 AND p.point = $3;

-- name: SiteOnset :one
SELECT e.* FROM points p JOIN events e ON e.id = p.event_id AND e.received = p.since
WHERE p.site_id = $1 AND p.event_id = $2;

-- name: TestUntil :one
SELECT test_until FROM sites WHERE id = $1;

-- name: SetTestUntil :exec
UPDATE sites SET test_until = $2 WHERE id = $1;

-- name: EndedTests :many
SELECT id FROM sites WHERE test_until <= sqlc.arg(now)::timestamptz ORDER BY test_until LIMIT @max_rows;
