-- Format 1. A released migration never changes: a new format is a new file.

CREATE TABLE format (product VARCHAR NOT NULL, version INTEGER NOT NULL);
INSERT INTO format VALUES ('mortality-trends', 0);

-- One row per load. Times are UTC; `files` maps each file to its SHA-256, as JSON.
CREATE TABLE releases (
    release INTEGER PRIMARY KEY, checksum VARCHAR NOT NULL, loaded TIMESTAMP NOT NULL, released DATE,
    files VARCHAR NOT NULL
);

CREATE TABLE release_populations (
    release INTEGER NOT NULL, country VARCHAR NOT NULL, sex VARCHAR NOT NULL, checksum VARCHAR NOT NULL,
    name VARCHAR NOT NULL, released DATE, credit VARCHAR NOT NULL, simulated BOOLEAN NOT NULL,
    has_counts BOOLEAN NOT NULL, last_age_is_open BOOLEAN NOT NULL, files VARCHAR[] NOT NULL, notes VARCHAR[] NOT NULL
);

-- Keyed by the figures' checksum, so that releases share a population that did not change.
CREATE TABLE cells (
    checksum VARCHAR NOT NULL, year INTEGER NOT NULL, age INTEGER NOT NULL, deaths DOUBLE, exposure DOUBLE, rate DOUBLE
);

-- The newest by the publisher's date, so that loading an old release later does not displace it.
CREATE VIEW current_populations AS
SELECT p.* FROM release_populations p JOIN releases r USING (release)
QUALIFY row_number() OVER (
    PARTITION BY p.country, p.sex ORDER BY coalesce(p.released, CAST(r.loaded AS DATE)) DESC, p.release DESC
) = 1;

CREATE VIEW experience AS
SELECT country, sex, year, age, deaths, exposure, rate, release FROM current_populations JOIN cells USING (checksum);

-- `info` is run.json.
CREATE TABLE runs (run INTEGER PRIMARY KEY, kind VARCHAR NOT NULL, started TIMESTAMP NOT NULL, info VARCHAR NOT NULL);

CREATE SCHEMA all_runs;

CREATE TABLE all_runs.comparison (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR, "status" VARCHAR, "reason" VARCHAR,
    "first_year" INTEGER, "last_year" INTEGER, "break_year" INTEGER, "e65" DOUBLE, "e65_lo" DOUBLE, "e65_hi" DOUBLE,
    "annuity65" DOUBLE, "annuity65_lo" DOUBLE, "annuity65_hi" DOUBLE, "annuity65_var995" DOUBLE,
    "annuity65_cte995" DOUBLE, "projection_year" INTEGER, "first_age" INTEGER, "last_age" INTEGER,
    "structure" VARCHAR, "process" VARCHAR, "jump_off" VARCHAR, "warning" VARCHAR
);
CREATE VIEW main.comparison AS SELECT * EXCLUDE (run) FROM all_runs.comparison
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.parameters (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "structure" VARCHAR, "parameter" VARCHAR, "at" INTEGER,
    "value" DOUBLE
);
CREATE VIEW main.parameters AS SELECT * EXCLUDE (run) FROM all_runs.parameters
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.tests (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "index" VARCHAR, "test" VARCHAR, "statistic" DOUBLE,
    "lags" INTEGER, "p_value" DOUBLE, "reject" BOOLEAN, "break_year" INTEGER, "critical_value" DOUBLE,
    "critical_source" VARCHAR, "published_critical_value" DOUBLE, "published_reject" BOOLEAN, "break_years" VARCHAR,
    "null_hypothesis" VARCHAR, "details" VARCHAR, "status" VARCHAR, "reason" VARCHAR
);
CREATE VIEW main.tests AS SELECT * EXCLUDE (run) FROM all_runs.tests
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.outliers (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "index" VARCHAR, "year" INTEGER, "type" VARCHAR,
    "size" DOUBLE, "t" DOUBLE, "assumed" BOOLEAN
);
CREATE VIEW main.outliers AS SELECT * EXCLUDE (run) FROM all_runs.outliers
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.backtest (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR, "origin" INTEGER, "horizon" INTEGER,
    "measure" VARCHAR, "observed" DOUBLE, "median" DOUBLE, "lo90" DOUBLE, "hi90" DOUBLE, "crps" DOUBLE
);
CREATE VIEW main.backtest AS SELECT * EXCLUDE (run) FROM all_runs.backtest
WHERE run = (SELECT max(run) FROM main.runs);

CREATE TABLE all_runs.populations (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "name" VARCHAR, "status" VARCHAR, "reason" VARCHAR,
    "verdict" VARCHAR, "recommended" VARCHAR, "annuity_spread_percent" DOUBLE, "data_first_year" INTEGER,
    "data_last_year" INTEGER, "has_counts" BOOLEAN, "simulated" BOOLEAN, "released" VARCHAR, "credit" VARCHAR,
    "checksum" VARCHAR
);
CREATE VIEW main.populations AS SELECT * EXCLUDE (run) FROM all_runs.populations
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.backtest_scores (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR, "measure" VARCHAR, "horizon" INTEGER,
    "forecasts" INTEGER, "bias" DOUBLE, "absolute_percent_error" DOUBLE, "coverage90" DOUBLE, "width90" DOUBLE,
    "crps" DOUBLE
);
CREATE VIEW main.backtest_scores AS SELECT * EXCLUDE (run) FROM all_runs.backtest_scores
WHERE run = (SELECT max(run) FROM main.runs);

CREATE TABLE all_runs.measures (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR, "measure" VARCHAR, "age" INTEGER,
    "median" DOUBLE, "mean" DOUBLE, "lo" DOUBLE, "hi" DOUBLE, "var995" DOUBLE, "cte995" DOUBLE, "reason" VARCHAR
);
CREATE VIEW main.measures AS SELECT * EXCLUDE (run) FROM all_runs.measures
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.notes (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "level" VARCHAR, "subject" VARCHAR, "message" VARCHAR
);
CREATE VIEW main.notes AS SELECT * EXCLUDE (run) FROM all_runs.notes
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.changes (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "previous_run" INTEGER, "model" VARCHAR,
    "measure" VARCHAR, "previous" DOUBLE, "current" DOUBLE, "change" DOUBLE, "revised_data" DOUBLE,
    "new_years" DOUBLE, "changed_settings" DOUBLE, "changed_code" DOUBLE
);
CREATE VIEW main.changes AS SELECT * EXCLUDE (run) FROM all_runs.changes
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.changed_findings (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "previous_run" INTEGER, "finding" VARCHAR,
    "previous" VARCHAR, "current" VARCHAR
);
CREATE VIEW main.changed_findings AS SELECT * EXCLUDE (run) FROM all_runs.changed_findings
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.fits (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "structure" VARCHAR, "method" VARCHAR,
    "first_year" INTEGER, "last_year" INTEGER, "first_age" INTEGER, "last_age" INTEGER, "parameters" INTEGER,
    "deviance" DOUBLE, "log_likelihood" DOUBLE, "aic" DOUBLE, "bic" DOUBLE, "variance_explained" DOUBLE,
    "converged" BOOLEAN
);
CREATE VIEW main.fits AS SELECT * EXCLUDE (run) FROM all_runs.fits
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.outlier_fits (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "index" VARCHAR, "order" VARCHAR, "threshold" DOUBLE,
    "outliers" INTEGER, "sigma_before" DOUBLE, "sigma_after" DOUBLE, "aic_before" DOUBLE, "aic_after" DOUBLE
);
CREATE VIEW main.outlier_fits AS SELECT * EXCLUDE (run) FROM all_runs.outlier_fits
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.process_parameters (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR, "index" VARCHAR, "parameter" VARCHAR,
    "value" DOUBLE
);
CREATE VIEW main.process_parameters AS SELECT * EXCLUDE (run) FROM all_runs.process_parameters
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.arima_candidates (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR, "index" VARCHAR, "order" VARCHAR,
    "chosen" BOOLEAN, "coefficients" VARCHAR, "sigma" DOUBLE, "log_likelihood" DOUBLE, "aic" DOUBLE,
    "ljung_box_p" DOUBLE, "residual_acf" VARCHAR
);
CREATE VIEW main.arima_candidates AS SELECT * EXCLUDE (run) FROM all_runs.arima_candidates
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.trend_changes (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR, "index" VARCHAR, "year" DOUBLE,
    "size" DOUBLE
);
CREATE VIEW main.trend_changes AS SELECT * EXCLUDE (run) FROM all_runs.trend_changes
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.trend_curves (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR, "index" VARCHAR, "year" INTEGER,
    "value" DOUBLE, "noise_sd" DOUBLE
);
CREATE VIEW main.trend_curves AS SELECT * EXCLUDE (run) FROM all_runs.trend_curves
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.history (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "series" VARCHAR, "year" INTEGER, "value" DOUBLE
);
CREATE VIEW main.history AS SELECT * EXCLUDE (run) FROM all_runs.history
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.fans (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR, "series" VARCHAR, "year" INTEGER,
    "lo95" DOUBLE, "lo80" DOUBLE, "median" DOUBLE, "hi80" DOUBLE, "hi95" DOUBLE
);
CREATE VIEW main.fans AS SELECT * EXCLUDE (run) FROM all_runs.fans
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.studies (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "study" VARCHAR, "basis" VARCHAR, "quantity" VARCHAR,
    "at" DOUBLE, "value" DOUBLE
);
CREATE VIEW main.studies AS SELECT * EXCLUDE (run) FROM all_runs.studies
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');

CREATE TABLE all_runs.residuals (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "structure" VARCHAR, "age" INTEGER, "year" INTEGER,
    "value" DOUBLE
);
CREATE VIEW main.residuals AS SELECT * EXCLUDE (run) FROM all_runs.residuals
WHERE run = (SELECT max(run) FROM main.runs WHERE kind <> 'backtest');
