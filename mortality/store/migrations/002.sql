-- Format 2.

-- The recommended model's table, and the figures that explain it.

CREATE TABLE all_runs.outlook (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR,
    "first_age" INTEGER, "last_age" INTEGER, "pace_first_year" INTEGER, "base_year" INTEGER, "recent_pace" DOUBLE,
    "assumed_pace" DOUBLE, "long_run_pace" DOUBLE, "last_year" INTEGER, "observed_level" DOUBLE, "trend_level" DOUBLE,
    "start_level" DOUBLE, "shock_year" INTEGER, "annuity_if_gone_percent" DOUBLE, "annuity_if_staying_percent" DOUBLE
);

CREATE TABLE all_runs.levels (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR,
    "series" VARCHAR, "year" INTEGER, "value" DOUBLE
);

CREATE TABLE all_runs.improvements (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR,
    "year" INTEGER, "age" INTEGER, "value" DOUBLE
);

CREATE TABLE all_runs.best_estimate (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR,
    "year" INTEGER, "age" INTEGER, "q" DOUBLE
);

-- Series keep ad hoc runs, and the data that they load, apart from the annual ones.
-- The views of the latest runs are made by store/series.py, for every table in all_runs.

-- Before series, an ad hoc run was known only by its folder.
ALTER TABLE runs ADD COLUMN series VARCHAR;
UPDATE runs SET series = CASE
    WHEN kind = 'recalibration' THEN 'annual'
    WHEN regexp_matches(info ->> '$.settings.out', '[/\\]ad-hoc$') THEN 'ad-hoc'
    ELSE 'main'
END;

-- Who loaded which population. What `annual` loads counts as `main`'s.
CREATE TABLE loads (
    series VARCHAR NOT NULL, release INTEGER NOT NULL, country VARCHAR NOT NULL, sex VARCHAR NOT NULL
);
INSERT INTO loads
SELECT coalesce(readers.series, 'main'), release, country, sex FROM release_populations LEFT JOIN (
    SELECT release, CASE WHEN bool_and(series = 'ad-hoc') THEN 'ad-hoc' END AS series FROM (
        SELECT series, unnest(CAST(json_extract(info, '$.data[*].release') AS INTEGER[])) AS release FROM runs
        WHERE json_array_length(info, '$.settings.sources') > 0
    ) GROUP BY release
) readers USING (release);

CREATE OR REPLACE VIEW current_populations AS
SELECT p.* FROM release_populations p JOIN releases r USING (release) JOIN loads l USING (release, country, sex)
QUALIFY row_number() OVER (
    PARTITION BY p.country, p.sex
    ORDER BY l.series = 'main' DESC, coalesce(p.released, CAST(r.loaded AS DATE)) DESC, p.release DESC
) = 1;

CREATE SCHEMA by_series;

-- Funds against a reference, books of annuities, and the valuation year.

ALTER TABLE all_runs.comparison ADD COLUMN "valuation_year" INTEGER;
UPDATE all_runs.comparison SET valuation_year = projection_year;

CREATE TABLE all_runs.credibility (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "reference" VARCHAR, "first_year" INTEGER,
    "last_year" INTEGER, "actual" DOUBLE, "expected" DOUBLE, "dispersion" DOUBLE, "credibility" DOUBLE,
    "central_age" DOUBLE, "level" DOUBLE, "level_lo90" DOUBLE, "level_hi90" DOUBLE, "slope" DOUBLE, "slope_lo90" DOUBLE,
    "slope_hi90" DOUBLE, "latest_level" DOUBLE
);

CREATE TABLE all_runs.actual_expected (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "by" VARCHAR, "first" INTEGER, "last" INTEGER,
    "actual" DOUBLE, "expected" DOUBLE, "ratio" DOUBLE, "lo90" DOUBLE, "hi90" DOUBLE, "fitted" DOUBLE
);

CREATE TABLE all_runs.valuation (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR, "status" VARCHAR, "reason" VARCHAR,
    "valuation_year" INTEGER, "members" INTEGER, "yearly_amount" DOUBLE, "best_estimate" DOUBLE, "median" DOUBLE,
    "lo" DOUBLE, "hi" DOUBLE, "trend_sd" DOUBLE, "level_sd" DOUBLE, "chance_sd" DOUBLE, "run_off_995" DOUBLE,
    "longevity_shock" DOUBLE, "one_year_var" DOUBLE, "one_year_var_with_chance" DOUBLE, "recalibrations" INTEGER,
    "sexes_correlation" DOUBLE, "warning" VARCHAR
);

CREATE TABLE all_runs.cash_flows (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR, "year" INTEGER, "expected" DOUBLE,
    "present_value" DOUBLE
);
