-- Format 4.

-- A book may be valued on any day. NULL, in earlier runs, is 1 January of `valuation_year`.
ALTER TABLE all_runs.valuation ADD COLUMN "valuation_date" VARCHAR;

CREATE TABLE all_runs.reconciliation (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "status" VARCHAR, "member_sex" VARCHAR, "valued" BOOLEAN,
    "rows" INTEGER, "lives" DOUBLE, "yearly_amount" DOUBLE, "mean_age" DOUBLE
);
CREATE TABLE all_runs.breakdown (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "model" VARCHAR, "column" VARCHAR, "group" VARCHAR,
    "lives" DOUBLE, "yearly_amount" DOUBLE, "best_estimate" DOUBLE
);
