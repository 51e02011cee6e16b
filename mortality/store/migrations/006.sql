-- Format 6.

-- Each basis that a run used. `content` is JSON, with each sex's table and scale, and `checksum` is its SHA-256.
CREATE TABLE bases (checksum VARCHAR NOT NULL, content VARCHAR NOT NULL);

ALTER TABLE all_runs.valuation ADD COLUMN "duration" DOUBLE;
ALTER TABLE all_runs.valuation ADD COLUMN "interest_effect" DOUBLE;
ALTER TABLE all_runs.valuation ADD COLUMN "long_term_rate_effect" DOUBLE;
ALTER TABLE all_runs.valuation ADD COLUMN "age_effect" DOUBLE;

CREATE TABLE all_runs.basis_gap (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR, "measure" VARCHAR, "basis" DOUBLE,
    "recommended" DOUBLE, "share_below" DOUBLE, "level" DOUBLE, "improvement" DOUBLE, "simulation" DOUBLE
);
CREATE TABLE all_runs.basis_experience (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "weights" VARCHAR, "by" VARCHAR, "first" INTEGER,
    "last" INTEGER, "actual" DOUBLE, "expected" DOUBLE, "ratio" DOUBLE, "lo90" DOUBLE, "hi90" DOUBLE, "percent" DOUBLE,
    "percent_lo90" DOUBLE, "percent_hi90" DOUBLE
);
CREATE TABLE all_runs.book_changes (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "previous_run" INTEGER, "previous_model" VARCHAR,
    "model" VARCHAR, "previous" DOUBLE, "current" DOUBLE, "change" DOUBLE, "reason" VARCHAR
);
