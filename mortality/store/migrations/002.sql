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
