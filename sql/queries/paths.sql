-- name: AddPaths :exec
INSERT INTO paths (transmitter_id, name, revision, stepped_up)
SELECT n.transmitter_id, n.name, n.revision, n.name = 'alternative' AND EXISTS (
    SELECT 1 FROM paths p WHERE p.transmitter_id = n.transmitter_id AND p.state = 'failed' AND NOT p.retired)
FROM (
    SELECT unnest(@transmitter_ids::bigint[]) AS transmitter_id, unnest(@names::text[]) AS name,
        unnest(@revisions::bigint[]) AS revision
) n;

-- name: TouchTransmitters :execrows
UPDATE paths SET revision = sqlc.arg(last_revision)::bigint + n.place
FROM (
    SELECT p.id, row_number() OVER (ORDER BY p.id) AS place
    FROM paths p WHERE p.transmitter_id = ANY(@ids::bigint[]) AND NOT p.retired
) n
WHERE paths.id = n.id;

-- name: HandlesInUse :many
SELECT secret_handle AS handle, id FROM paths WHERE secret_handle = ANY(@handles::bigint[]) AND secret_handle <> 0
UNION ALL
SELECT candidate_handle, id FROM paths WHERE candidate_handle = ANY(@handles::bigint[]) AND candidate_handle <> 0
UNION ALL
SELECT master_handle, id FROM paths WHERE master_handle = ANY(@handles::bigint[]) AND master_handle <> 0;

-- name: PathInService :one
SELECT * FROM paths WHERE transmitter_id = $1 AND name = $2 AND NOT retired;
