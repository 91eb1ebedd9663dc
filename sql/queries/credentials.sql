-- name: AddCredential :one
INSERT INTO credentials (kind, digest, user_id, name, created_at, expires_at) VALUES ($1, $2, $3, $4, $5, $6) RETURNING id;

-- name: Identify :one
SELECT c.id, c.created_at, c.used_at, c.expires_at, u.id AS user_id, u.name, u.role, u.password_hash <> '' AS has_password,
    ARRAY(SELECT site_id FROM assignments WHERE user_id = u.id ORDER BY site_id)::bigint[] AS site_ids
FROM credentials c JOIN users u ON u.id = c.user_id
WHERE c.digest = @digest AND c.kind = @kind AND NOT u.disabled AND (c.expires_at IS NULL OR c.expires_at > @now::timestamptz);

-- name: NoteUse :exec
UPDATE credentials SET used_at = @now, expires_at = CASE WHEN kind = 'session' THEN @session_expires ELSE expires_at END
WHERE id = @id;

-- name: UseUpCredential :one
DELETE FROM credentials WHERE digest = @digest AND kind = @kind AND expires_at > @now::timestamptz
RETURNING coalesce(user_id, 0)::bigint;

-- name: DeleteCredential :one
DELETE FROM credentials WHERE id = @id AND kind = @kind AND @owner::bigint IN (0, user_id) RETURNING name;

-- name: EndSessions :exec
DELETE FROM credentials WHERE user_id = @user_id::bigint AND kind IN ('session', 'link') AND id <> @keep;

-- name: DeleteSetupTokens :exec
DELETE FROM credentials WHERE kind = 'setup';

-- name: DeleteLapsedCredentials :exec
DELETE FROM credentials WHERE id IN (
    SELECT id FROM credentials WHERE kind <> 'token' AND expires_at <= @now::timestamptz FOR UPDATE SKIP LOCKED);

-- name: CountTokens :one
SELECT count(*) FROM credentials WHERE kind = 'token' AND user_id = @user_id::bigint;

-- name: Tokens :many
SELECT c.id, c.name, c.created_at, c.expires_at, c.used_at, u.id AS user_id, u.name AS user_name
FROM credentials c JOIN users u ON u.id = c.user_id
WHERE c.kind = 'token' AND c.id > @after AND @owner::bigint IN (0, u.id)
ORDER BY c.id LIMIT @max_rows;
