-- name: AddAuditEntry :exec
INSERT INTO audit (at, actor, address, action, target, detail) VALUES ($1, $2, $3, $4, $5, $6);

-- name: AuditEntries :many
SELECT * FROM audit
WHERE (@before::bigint = 0 OR id < @before)
    AND (@actor::text = '' OR actor = @actor)
    AND (@action::text = '' OR action = @action)
    AND (@target::text = '' OR target = @target OR starts_with(target, @target || '/'))
ORDER BY id DESC LIMIT @max_rows;
