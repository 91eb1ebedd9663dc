-- name: Authorities :many
SELECT * FROM authorities ORDER BY id;

-- name: AddAuthority :one
INSERT INTO authorities (domain, certificate)
SELECT @domain, @certificate WHERE (SELECT count(*) FROM authorities) < @most::bigint
RETURNING *;

-- name: RemoveAuthority :one
DELETE FROM authorities WHERE id = $1 RETURNING *;

-- name: ReceiverAuthority :one
SELECT certificate, private_key FROM receiver_authority;

-- name: AddReceiverAuthority :exec
INSERT INTO receiver_authority (certificate, private_key) VALUES ($1, $2) ON CONFLICT DO NOTHING;

-- name: SetCertificateName :exec
UPDATE transmitters SET certificate_name = $2 WHERE id = $1;

-- name: PathsOfCertificate :many
SELECT paths.id, paths.master_handle FROM paths JOIN transmitters t ON t.id = paths.transmitter_id
WHERE t.certificate_name = $1 AND t.certificate_name <> '' AND t.decommissioned_at IS NULL AND NOT paths.retired
ORDER BY paths.name <> 'primary';
