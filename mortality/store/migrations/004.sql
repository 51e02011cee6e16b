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
