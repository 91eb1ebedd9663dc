-- name: LockUsers :exec
SELECT pg_advisory_xact_lock(hashtext('tocsin users'));

-- name: Users :many
SELECT sqlc.embed(u), ARRAY(SELECT site_id FROM assignments WHERE user_id = u.id ORDER BY site_id)::bigint[] AS site_ids
FROM users u WHERE u.id > @after ORDER BY u.id LIMIT @max_rows;

-- name: AddUser :one
INSERT INTO users (name, role, password_hash) VALUES ($1, $2, $3) RETURNING id;

-- name: ChangeUser :one
UPDATE users SET role = coalesce(sqlc.narg(role), role), disabled = coalesce(sqlc.narg(disabled), disabled),
    password_hash = coalesce(nullif(@password_hash::text, ''), password_hash),
    attempts = CASE WHEN @unlock::boolean THEN 0 ELSE attempts END
WHERE id = @id RETURNING *;

-- name: DeleteUser :one
DELETE FROM users WHERE id = $1 RETURNING name;

-- name: CountAdministrators :one
SELECT count(*) AS enabled, count(*) FILTER (WHERE password_hash <> '') AS with_password
FROM users WHERE role = 'administrator' AND NOT disabled;

-- name: Unassign :exec
DELETE FROM assignments WHERE user_id = $1;

-- name: Assign :exec
INSERT INTO assignments (user_id, site_id) SELECT @user_id, unnest(@site_ids::bigint[]) ON CONFLICT DO NOTHING;

-- name: CountAttempt :one
UPDATE users SET attempts = CASE WHEN attempted_at > @forget_before THEN attempts + 1 ELSE 1 END, attempted_at = @now
WHERE lower(name) = lower(@name) AND NOT disabled AND (attempts < @max_attempts OR attempted_at <= @forget_before)
RETURNING id, name, password_hash;

-- name: NoteLogin :one
UPDATE users SET attempts = 0, logged_in_at = @now
WHERE id = @id AND NOT disabled AND password_hash = coalesce(sqlc.narg(password_hash), password_hash)
RETURNING name, role;
