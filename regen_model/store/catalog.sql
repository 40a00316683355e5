-- Format 1. Times are UTC.

CREATE TABLE store_info (format_version INTEGER NOT NULL, root VARCHAR NOT NULL);

CREATE TABLE runs (
    run_id VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    feed VARCHAR NOT NULL,
    status VARCHAR NOT NULL,
    started_at TIMESTAMP NOT NULL,
    finished_at TIMESTAMP,
    source VARCHAR NOT NULL,
    source_digest VARCHAR NOT NULL,
    source_path VARCHAR NOT NULL,
    settings JSON NOT NULL,
    summary JSON,
    error VARCHAR,
    output_id VARCHAR,
    evidence_id VARCHAR,
    flow_run_id VARCHAR,
    regen_version VARCHAR NOT NULL
);

CREATE TABLE steps (
    run_id VARCHAR NOT NULL,
    step INTEGER NOT NULL,
    stage VARCHAR NOT NULL,
    label VARCHAR NOT NULL,
    job_key VARCHAR NOT NULL,
    artifact_id VARCHAR NOT NULL,
    reused BOOLEAN NOT NULL,
    seconds DOUBLE NOT NULL,
    options JSON NOT NULL
);

CREATE TABLE lineage (
    run_id VARCHAR NOT NULL,
    step INTEGER NOT NULL,
    artifact_id VARCHAR NOT NULL,
    argument VARCHAR NOT NULL,
    input_id VARCHAR NOT NULL
);

CREATE TABLE artifacts (
    artifact_id VARCHAR NOT NULL,
    stage VARCHAR NOT NULL,
    stage_version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    fields JSON NOT NULL
);

CREATE TABLE artifact_files (
    artifact_id VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    path VARCHAR NOT NULL,
    size_bytes BIGINT NOT NULL,
    row_count BIGINT
);

-- Outlives clean-up, so that a version's number is never given to another artifact.
CREATE TABLE versions (
    stage VARCHAR NOT NULL,
    version INTEGER NOT NULL,
    artifact_id VARCHAR NOT NULL
);

CREATE TABLE metrics (
    run_id VARCHAR NOT NULL,
    candidate VARCHAR NOT NULL,
    metric VARCHAR NOT NULL,
    value DOUBLE NOT NULL
);

CREATE TABLE promotions (
    feed VARCHAR NOT NULL,
    run_id VARCHAR NOT NULL,
    promoted_at TIMESTAMP NOT NULL
);
