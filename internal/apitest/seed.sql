-- A made-up centre of :transmitters transmitters and :events events. One event in
-- 20 opened an alarm, and the latest 200 of those are still open.
SET TIME ZONE 'UTC';
SET maintenance_work_mem = '256MB';

INSERT INTO sites (name, address, zones, keyholders)
SELECT (ARRAY['Harbour', 'Station', 'Mill', 'Abbey', 'Castle', 'Meadow', 'Bridge'])[n % 7 + 1] || ' '
        || (ARRAY['Depot', 'School', 'Pharmacy', 'Library', 'Garage'])[n % 5 + 1] || ' ' || n,
    n % 200 + 1 || ' Example Road, Exampleton',
    '{"1": "Front door", "2": "Office", "3": "Store room"}', '[{"name": "Duty manager", "phone": "+44 20 7946 0000"}]'
FROM generate_series(1, :transmitters) n;

INSERT INTO transmitters (site_id, account, category)
SELECT n, lpad(n::text, 7, '0'), (ARRAY['SP2', 'SP4', 'SP6', 'DP2'])[n % 4 + 1] FROM generate_series(1, :transmitters) n;

INSERT INTO paths (transmitter_id, name, revision, state, heard, in_service_at)
SELECT t.id, p.name, row_number() OVER (),
    CASE WHEN t.id % 499 = 0 THEN 'pending' WHEN t.id % 199 = 0 AND p.name = 'primary' THEN 'failed' ELSE 'ok' END,
    now(), CASE WHEN t.id % 499 <> 0 THEN now() - interval '3 years' END
FROM transmitters t JOIN (VALUES ('primary'), ('alternative')) p (name) ON p.name = 'primary' OR t.category = 'DP2'
ORDER BY t.id;

SELECT add_event_month(to_char(now() - n * interval '1 month', 'YYYYMM')::integer) FROM generate_series(-1, 36) n;

-- Building the indexes afterwards is several times faster.
CREATE TEMPORARY TABLE event_indexes ON COMMIT DROP AS
SELECT indexname, replace(indexdef, ' ON ONLY ', ' ON ') AS definition FROM pg_indexes WHERE tablename = 'events' AND indexname <> 'events_pkey';
DO $$ BEGIN EXECUTE (SELECT string_agg('DROP INDEX ' || indexname, ';') FROM event_indexes); END $$;

INSERT INTO events (
    id, received, occurred, site_id, transmitter_id, alarm_id, restore, kind, account, path, format, code, condition, zone,
    description, text, raw)
SELECT n, at, at - (n % 900) * interval '1 ms', site, site, CASE WHEN n % 20 = 0 THEN n / 20 ELSE 0 END, e.restore, e.kind,
    lpad(site::text, 7, '0'), 'primary', 'contact-id', e.code, e.condition, lpad((n % 7)::text, 3, '0'), e.description,
    CASE WHEN n % 9973 = 0 THEN 'Skylight' WHEN n % 101 = 0 THEN 'Loading bay' WHEN n % 3 = 0 THEN 'Main panel' ELSE '' END,
    '123418113001002B'
FROM (
    SELECT n, now() - interval '1095 days' * (1 - n::float8 / :events) AS at, abs(hashint8(n)::bigint) % :transmitters + 1 AS site,
        CASE WHEN n % 20000 = 0 THEN 1 WHEN n % 400 = 0 THEN 2 WHEN n % 100 = 0 THEN 3 WHEN n % 20 = 0 THEN 4 ELSE 5 + n % 3 END AS sort
    FROM generate_series(1::bigint, :events) n
) g JOIN (VALUES
    (1, 'signal', '100', 'medical', false, 'Medical alarm'),
    (2, 'signal', '110', 'fire', false, 'Fire alarm'),
    (3, 'supervision', 'path_fault', 'path_fault', false, 'Primary path failed'),
    (4, 'signal', '130', 'intrusion', false, 'Burglary'),
    (5, 'signal', '401', 'armed', false, 'Armed by user'),
    (6, 'signal', '401', 'armed', true, 'Disarmed by user'),
    (7, 'signal', '602', '', false, 'Periodic test report')
) e (sort, kind, code, condition, restore, description) USING (sort);

DO $$ BEGIN EXECUTE (SELECT string_agg(definition, ';') FROM event_indexes); END $$;

INSERT INTO alarms (
    id, site_id, transmitter_id, condition, subject, priority, state, incident, incident_id,
    account, path, code, area, zone, description, text, onsets, restored,
    opened_at, last_onset_at, raised_at, escalated, claimed_by, acknowledged_by, closed_by, closed_at, outcome)
SELECT alarm_id, site_id, transmitter_id, condition, id, CASE condition WHEN 'intrusion' THEN 2 WHEN 'path_fault' THEN 4 ELSE 1 END,
    CASE WHEN id > :events - 4000 THEN 'new' ELSE 'closed' END, false, 0,
    account, path, code, area, zone, description, text, 1, false,
    received, received, received, false, '', '', '', CASE WHEN id <= :events - 4000 THEN received END, ''
FROM events WHERE alarm_id <> 0;

INSERT INTO site_states (site_id, active, awaiting, tallies)
SELECT id, CASE WHEN id % 997 = 0 THEN 1 ELSE 0 END, 0, decode(repeat('00', 128), 'hex') FROM sites;

INSERT INTO outages (transmitter_id, path, began, ended)
SELECT transmitter_id, path, received, received + interval '5 minutes' FROM events WHERE kind = 'supervision';

INSERT INTO audit (at, actor, address, action, target, detail)
SELECT opened_at, 'Desk ' || id % 8, '192.0.2.1', 'acknowledge-alarm', '/alarms/' || id || '/acknowledge', '' FROM alarms ORDER BY id;

UPDATE log_head SET last_event = :events, last_alarm = :events / 20, last_revision = (SELECT count(*) FROM paths);
