-- What a commit reads and writes of paths. See ledger.sql for the style.

-- name: PathsAfter :many
SELECT p.id, p.transmitter_id, p.name, p.revision, p.retired, p.secret_handle, p.secret_key, p.secret_expires, p.keys,
    p.node_id, p.epoch, p.state, p.stepped_up, p.substituted, p.heard, p.interval_ms, p.pull,
    t.account, t.protocol, t.category, t.category_times, t.channels, t.dc09_key, t.dc09_allow_other_account, t.dc09_test_is_poll
FROM paths p, LATERAL (SELECT * FROM transmitters WHERE id = p.transmitter_id LIMIT 1) t
WHERE p.revision > @after ORDER BY p.revision LIMIT @max_rows;

-- name: PathsAndSiblings :many
SELECT * FROM paths
WHERE transmitter_id = ANY(ARRAY(SELECT p.transmitter_id FROM paths p WHERE p.id = ANY(@ids::bigint[]))) AND NOT retired;

-- name: Senders :many
-- The little that storing a message needs to know of its path and that one's siblings.
SELECT p.id, p.name, p.session_id, p.transmitter_id, t.site_id, t.account, t.protocol,
    (r.path_id IS NOT NULL)::boolean AS has_receipt, coalesce(r.key_id, 0)::bigint AS key_id, coalesce(r.ordinal, 0)::integer AS ordinal,
    r.digest, coalesce(r.event_id, 0)::bigint AS event_id, coalesce(r.original_id, 0)::bigint AS original_id,
    coalesce(r.occurred, '0001-01-01Z')::timestamptz AS occurred
FROM paths p
CROSS JOIN LATERAL (SELECT site_id, account, protocol FROM transmitters WHERE id = p.transmitter_id LIMIT 1) t
LEFT JOIN LATERAL (SELECT * FROM receipts WHERE path_id = p.id AND t.protocol <> 'dc09' LIMIT 1) r ON true
WHERE p.transmitter_id = ANY(ARRAY(SELECT own.transmitter_id FROM paths own WHERE own.id = ANY(@ids::bigint[]))) AND NOT p.retired;

-- name: Sessions :many
-- All that a new session changes of a path which works already.
SELECT id, revision, keys, node_id, epoch, heard, claimed_at, address,
    (state = 'ok' AND NOT substituted AND NOT retired AND session_id <> 0 AND claimed_at IS NOT NULL)::boolean AS working
FROM paths WHERE id = ANY(@ids::bigint[]);

-- name: SetSessions :exec
-- Values of varying length are joined, since an array of them is searched from its start.
UPDATE paths SET
    revision = (sqlc.arg(revision)::bigint[])[width_bucket(id, sqlc.arg(ids)::bigint[])],
    keys = substr(sqlc.arg(keys)::bytea, (sqlc.arg(keys_start)::integer[])[width_bucket(id, sqlc.arg(ids)::bigint[])],
        (sqlc.arg(keys_length)::integer[])[width_bucket(id, sqlc.arg(ids)::bigint[])]),
    session_id = (sqlc.arg(session_id)::bigint[])[width_bucket(id, sqlc.arg(ids)::bigint[])],
    session_cipher = (sqlc.arg(session_cipher)::smallint[])[width_bucket(id, sqlc.arg(ids)::bigint[])],
    session_hash = (sqlc.arg(session_hash)::smallint[])[width_bucket(id, sqlc.arg(ids)::bigint[])],
    session_issued = nullif((sqlc.arg(session_issued)::timestamptz[])[width_bucket(id, sqlc.arg(ids)::bigint[])], '0001-01-01Z'),
    node_id = (sqlc.arg(node_id)::bigint[])[width_bucket(id, sqlc.arg(ids)::bigint[])],
    epoch = (sqlc.arg(epoch)::bigint[])[width_bucket(id, sqlc.arg(ids)::bigint[])],
    heard = nullif((sqlc.arg(heard)::timestamptz[])[width_bucket(id, sqlc.arg(ids)::bigint[])], '0001-01-01Z'),
    claimed_at = (sqlc.arg(claimed_at)::timestamptz[])[width_bucket(id, sqlc.arg(ids)::bigint[])],
    address = convert_from(substr(sqlc.arg(addresses)::bytea, (sqlc.arg(address_start)::integer[])[width_bucket(id, sqlc.arg(ids)::bigint[])],
        (sqlc.arg(address_length)::integer[])[width_bucket(id, sqlc.arg(ids)::bigint[])]), 'UTF8')
WHERE id = ANY(sqlc.arg(ids)::bigint[]);

-- name: PathsOfTransmitter :many
SELECT * FROM paths WHERE transmitter_id = $1 AND NOT retired;

-- name: TransmitterIdentities :many
SELECT id, site_id, account, protocol, certificate_name FROM transmitters WHERE id = ANY(@ids::bigint[]);

-- name: DevicesInUse :many
SELECT device_id, transmitter_id FROM paths WHERE device_id = ANY(@ids::bytea[])
UNION ALL
SELECT new_device_id, transmitter_id FROM paths WHERE new_device_id = ANY(@ids::bytea[]) AND candidate_handle <> 0;

-- name: SavePaths :exec
INSERT INTO paths (
    id, transmitter_id, name, revision, retired, secret_handle, secret_key, secret_expires, keys, candidate_handle,
    master_handle, device_id, new_device_id, session_id, session_cipher, session_hash, session_issued, node_id, epoch,
    state, stepped_up, substituted, heard, address, interval_ms, pull, in_service_at, retired_at, claimed_at,
    failed_at, substituted_at, contacted_at, identified_at, keyed_at, established_at, hitch, hitch_from, hitch_at
) SELECT
    unnest(sqlc.arg(id)::bigint[]), unnest(sqlc.arg(transmitter_id)::bigint[]), unnest(sqlc.arg(name)::text[]),
    unnest(sqlc.arg(revision)::bigint[]), unnest(sqlc.arg(retired)::boolean[]),
    unnest(sqlc.arg(secret_handle)::bigint[]), unnest(sqlc.arg(secret_key)::bytea[]),
    nullif(unnest(sqlc.arg(secret_expires)::timestamptz[]), '0001-01-01Z'), unnest(sqlc.arg(keys)::bytea[]),
    unnest(sqlc.arg(candidate_handle)::bigint[]), unnest(sqlc.arg(master_handle)::bigint[]),
    unnest(sqlc.arg(device_id)::bytea[]), unnest(sqlc.arg(new_device_id)::bytea[]),
    unnest(sqlc.arg(session_id)::bigint[]), unnest(sqlc.arg(session_cipher)::smallint[]),
    unnest(sqlc.arg(session_hash)::smallint[]), nullif(unnest(sqlc.arg(session_issued)::timestamptz[]), '0001-01-01Z'),
    unnest(sqlc.arg(node_id)::bigint[]), unnest(sqlc.arg(epoch)::bigint[]), unnest(sqlc.arg(state)::text[]),
    unnest(sqlc.arg(stepped_up)::boolean[]), unnest(sqlc.arg(substituted)::boolean[]),
    nullif(unnest(sqlc.arg(heard)::timestamptz[]), '0001-01-01Z'), unnest(sqlc.arg(address)::text[]),
    unnest(sqlc.arg(interval_ms)::bigint[]), unnest(sqlc.arg(pull)::boolean[]),
    nullif(unnest(sqlc.arg(in_service_at)::timestamptz[]), '0001-01-01Z'),
    nullif(unnest(sqlc.arg(retired_at)::timestamptz[]), '0001-01-01Z'),
    nullif(unnest(sqlc.arg(claimed_at)::timestamptz[]), '0001-01-01Z'),
    nullif(unnest(sqlc.arg(failed_at)::timestamptz[]), '0001-01-01Z'),
    nullif(unnest(sqlc.arg(substituted_at)::timestamptz[]), '0001-01-01Z'),
    nullif(unnest(sqlc.arg(contacted_at)::timestamptz[]), '0001-01-01Z'),
    nullif(unnest(sqlc.arg(identified_at)::timestamptz[]), '0001-01-01Z'),
    nullif(unnest(sqlc.arg(keyed_at)::timestamptz[]), '0001-01-01Z'),
    nullif(unnest(sqlc.arg(established_at)::timestamptz[]), '0001-01-01Z'), unnest(sqlc.arg(hitch)::text[]),
    unnest(sqlc.arg(hitch_from)::text[]), nullif(unnest(sqlc.arg(hitch_at)::timestamptz[]), '0001-01-01Z')
ON CONFLICT (id) DO UPDATE SET
    revision = excluded.revision, retired = excluded.retired, secret_handle = excluded.secret_handle,
    secret_key = excluded.secret_key, secret_expires = excluded.secret_expires, keys = excluded.keys,
    candidate_handle = excluded.candidate_handle, master_handle = excluded.master_handle,
    device_id = excluded.device_id, new_device_id = excluded.new_device_id, session_id = excluded.session_id,
    session_cipher = excluded.session_cipher, session_hash = excluded.session_hash,
    session_issued = excluded.session_issued, node_id = excluded.node_id, epoch = excluded.epoch,
    state = excluded.state, stepped_up = excluded.stepped_up, substituted = excluded.substituted,
    heard = excluded.heard, address = excluded.address, interval_ms = excluded.interval_ms, pull = excluded.pull,
    in_service_at = excluded.in_service_at, retired_at = excluded.retired_at, claimed_at = excluded.claimed_at,
    failed_at = excluded.failed_at, substituted_at = excluded.substituted_at, contacted_at = excluded.contacted_at,
    identified_at = excluded.identified_at, keyed_at = excluded.keyed_at, established_at = excluded.established_at,
    hitch = excluded.hitch, hitch_from = excluded.hitch_from, hitch_at = excluded.hitch_at;

-- name: SetReceipts :exec
UPDATE receipts SET
    key_id = (sqlc.arg(key_id)::bigint[])[width_bucket(path_id, sqlc.arg(ids)::bigint[])],
    ordinal = (sqlc.arg(ordinal)::integer[])[width_bucket(path_id, sqlc.arg(ids)::bigint[])],
    digest = substr(sqlc.arg(digests)::bytea, 16 * (width_bucket(path_id, sqlc.arg(ids)::bigint[]) - 1) + 1, 16),
    event_id = (sqlc.arg(event_id)::bigint[])[width_bucket(path_id, sqlc.arg(ids)::bigint[])],
    original_id = (sqlc.arg(original_id)::bigint[])[width_bucket(path_id, sqlc.arg(ids)::bigint[])],
    occurred = (sqlc.arg(occurred)::timestamptz[])[width_bucket(path_id, sqlc.arg(ids)::bigint[])]
WHERE path_id = ANY(sqlc.arg(ids)::bigint[]);

-- name: AddReceipts :exec
INSERT INTO receipts (path_id, key_id, ordinal, digest, event_id, original_id, occurred)
SELECT unnest(@path_id::bigint[]), unnest(@key_id::bigint[]), unnest(@ordinal::integer[]), unnest(@digest::bytea[]),
    unnest(@event_id::bigint[]), unnest(@original_id::bigint[]), unnest(@occurred::timestamptz[]);

-- name: EarlierCopy :many
-- The first event with this time and payload among the transmitter's latest, from its other path.
SELECT e.id FROM (
    SELECT id, path, occurred, raw, repeat_of FROM events WHERE transmitter_id = @transmitter_id ORDER BY id DESC LIMIT 1000
) e
WHERE e.occurred = sqlc.arg(occurred)::timestamptz AND e.raw = sqlc.arg(raw)::bytea AND e.path <> sqlc.arg(path)::text AND e.repeat_of = 0
ORDER BY e.id LIMIT 1;

-- name: DC09Receipts :many
SELECT r.* FROM (SELECT unnest(@path_ids::bigint[]) AS path_id, unnest(@sequences::integer[]) AS sequence) k,
LATERAL (SELECT * FROM dc09_receipts d WHERE d.path_id = k.path_id AND d.sequence = k.sequence LIMIT 1) r;

-- name: SaveDC09Receipts :exec
INSERT INTO dc09_receipts (
    path_id, sequence, digest, received
) SELECT
    unnest(sqlc.arg(path_id)::bigint[]), unnest(sqlc.arg(sequence)::integer[]), unnest(sqlc.arg(digest)::bytea[]),
    unnest(sqlc.arg(received)::timestamptz[])
ON CONFLICT (path_id, sequence) DO UPDATE SET
    digest = excluded.digest, received = excluded.received;

-- name: EndOutages :exec
UPDATE outages SET ended = greatest(began, (sqlc.arg(times)::timestamptz[])[array_position(sqlc.arg(transmitter_ids)::bigint[], transmitter_id)])
WHERE transmitter_id = ANY(sqlc.arg(transmitter_ids)::bigint[]) AND ended IS NULL AND path = @path;

-- name: CopyOutages :copyfrom
INSERT INTO outages (transmitter_id, path, began, ended) VALUES ($1, $2, $3, $4);
