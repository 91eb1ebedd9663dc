-- name: ServerFacts :one
SELECT (current_setting('server_version_num')::integer / 10000)::integer AS major, pg_database_size(current_database())::bigint AS bytes,
    coalesce(has_schema_privilege(current_schema(), 'CREATE'), false)::boolean AS may_create;

-- name: ServerClock :one
SELECT clock_timestamp()::timestamptz;

-- name: Gauges :one
SELECT (SELECT count(*) FROM paths WHERE state = 'failed' AND NOT retired) AS failed_paths,
    (SELECT count(*) FROM alarms WHERE state = 'new' AND incident_id = 0 AND escalated) AS escalated_alarms,
    (SELECT count(*) FROM nodes WHERE holder = 0 AND NOT stopped) AS nodes;
