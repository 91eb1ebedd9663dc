-- name: SearchEvents :many
SELECT * FROM events
WHERE id BETWEEN @first_id AND @last_id
    AND (sqlc.narg(scope)::bigint[] IS NULL OR site_id = ANY(sqlc.narg(scope)::bigint[]))
    AND (@site_id::bigint = 0 OR site_id = @site_id)
    AND (@transmitter_id::bigint = 0 OR transmitter_id = @transmitter_id)
    AND (@alarm_id::bigint = 0 OR alarm_id = @alarm_id)
    AND kind = ANY(@kinds::text[])
    AND (@condition::text = '' OR condition = @condition)
    AND (@code::text = '' OR code = @code)
    AND (sqlc.narg(since)::timestamptz IS NULL OR received >= sqlc.narg(since))
    AND (sqlc.narg(until)::timestamptz IS NULL OR received < sqlc.narg(until))
    AND (@words::text = '' OR to_tsvector('simple', description || ' ' || text) @@ plainto_tsquery('simple', @words))
-- No index has the first order. Without it the planner may walk the ids, and take
-- apart millions of texts, in the hope of meeting a rare word soon.
ORDER BY CASE WHEN @rare::boolean THEN CASE WHEN @newest::boolean THEN -id ELSE id + 0 END END,
    CASE WHEN @newest::boolean THEN id END DESC, id
LIMIT @max_rows;

-- No event before the result was received in or after the hour. Within its month
-- that takes one probe for each hour, and beyond it one for each partition.
-- name: FirstEventSince :one
SELECT coalesce(least(
    (SELECT min(id) FROM events WHERE received >= @next_month::timestamptz),
    (SELECT min((
        SELECT min(id) FROM events
        WHERE date_bin('1 hour', received, '2000-01-01 00:00:00+00') = h
            AND received >= @month::timestamptz AND received < @next_month::timestamptz))
    FROM generate_series(@hour::timestamptz, @next_month::timestamptz, '1 hour') h)
), @otherwise::bigint)::bigint;

-- name: LastEventUntil :one
SELECT coalesce(greatest(
    (SELECT max(id) FROM events WHERE received < @month::timestamptz),
    (SELECT max((
        SELECT max(id) FROM events
        WHERE date_bin('1 hour', received, '2000-01-01 00:00:00+00') = h
            AND received >= @month::timestamptz AND received < @next_month::timestamptz))
    FROM generate_series(@month::timestamptz, @hour::timestamptz, '1 hour') h)
), 0)::bigint;
