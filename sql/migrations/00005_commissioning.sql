-- +goose Up

-- One row for each run of the wizard. A finished one is a certificate.
CREATE TABLE commissionings (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    transmitter_id bigint NOT NULL REFERENCES transmitters,
    revision bigint NOT NULL DEFAULT 0,
    finished boolean NOT NULL DEFAULT false,
    -- What the steps before the present one found.
    body jsonb NOT NULL DEFAULT '{}',
    -- When the present step began, and where the log then ended.
    step_began timestamptz NOT NULL DEFAULT now(),
    step_event bigint NOT NULL DEFAULT 0,
    -- The end that the wizard gave the site's test mode, and the one that it had before.
    test_until timestamptz,
    test_before timestamptz
);
CREATE INDEX commissionings_transmitter ON commissionings (transmitter_id, id);
CREATE UNIQUE INDEX commissionings_open ON commissionings (transmitter_id) WHERE NOT finished;
