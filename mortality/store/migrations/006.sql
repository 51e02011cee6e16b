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

-- What weekly deaths add. `weekly` is JSON, with each provisional year's standard error and the part year after them.
-- In earlier formats nothing is provisional, and the flags are NULL.
ALTER TABLE release_populations ADD COLUMN weekly VARCHAR;
ALTER TABLE cells ADD COLUMN provisional BOOLEAN;

-- As before. A view keeps the columns that its table had when it was made.
CREATE OR REPLACE VIEW current_populations AS
SELECT p.* FROM release_populations p JOIN releases r USING (release) JOIN loads l USING (release, country, sex)
QUALIFY row_number() OVER (
    PARTITION BY p.country, p.sex
    ORDER BY l.series = 'main' DESC, coalesce(p.released, CAST(r.loaded AS DATE)) DESC, p.release DESC
) = 1;
CREATE OR REPLACE VIEW experience AS
SELECT country, sex, year, age, deaths, exposure, rate, release, coalesce(provisional, false) AS provisional
FROM current_populations JOIN cells USING (checksum);

ALTER TABLE all_runs.comparison ADD COLUMN "provisional_from" INTEGER;
ALTER TABLE all_runs.populations ADD COLUMN "provisional_from" INTEGER;
ALTER TABLE all_runs.parameters ADD COLUMN "provisional" BOOLEAN;
ALTER TABLE all_runs.outliers ADD COLUMN "provisional" BOOLEAN;
ALTER TABLE all_runs.history ADD COLUMN "provisional" BOOLEAN;
ALTER TABLE all_runs.improvements ADD COLUMN "provisional" BOOLEAN;
ALTER TABLE all_runs.levels ADD COLUMN "provisional" BOOLEAN;

CREATE TABLE all_runs.part_year (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "year" INTEGER, "weeks" INTEGER, "deaths" DOUBLE,
    "level" DOUBLE, "model" VARCHAR, "expected" DOUBLE, "lo90" DOUBLE, "hi90" DOUBLE
);
