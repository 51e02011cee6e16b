-- Format 5.

-- A population that comes from member records has cells by pension band and profile, under `members_checksum`.
-- `classes` is JSON, and says what each band and profile stands for. A band of -1 has no known pension.
ALTER TABLE release_populations ADD COLUMN members_checksum VARCHAR;
CREATE TABLE member_classes (checksum VARCHAR NOT NULL, classes VARCHAR NOT NULL);
CREATE TABLE member_cells (
    checksum VARCHAR NOT NULL, year INTEGER, age INTEGER, band INTEGER, profile INTEGER, deaths DOUBLE, exposure DOUBLE,
    amounts_died DOUBLE, amounts_exposed DOUBLE, squares_exposed DOUBLE
);

-- As before. A view keeps the columns that its table had when it was made.
CREATE OR REPLACE VIEW current_populations AS
SELECT p.* FROM release_populations p JOIN releases r USING (release) JOIN loads l USING (release, country, sex)
QUALIFY row_number() OVER (
    PARTITION BY p.country, p.sex
    ORDER BY l.series = 'main' DESC, coalesce(p.released, CAST(r.loaded AS DATE)) DESC, p.release DESC
) = 1;

ALTER TABLE all_runs.valuation ADD COLUMN "rating_effect" DOUBLE;
ALTER TABLE all_runs.valuation ADD COLUMN "rating_sd" DOUBLE;

CREATE TABLE all_runs.member_experience (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "by" VARCHAR, "group" VARCHAR, "exposure" DOUBLE,
    "actual" DOUBLE, "expected" DOUBLE, "ratio" DOUBLE, "lo90" DOUBLE, "hi90" DOUBLE, "amounts_ratio" DOUBLE,
    "amounts_lo90" DOUBLE, "amounts_hi90" DOUBLE
);
CREATE TABLE all_runs.ratings (
    run INTEGER NOT NULL, "country" VARCHAR, "sex" VARCHAR, "factor" VARCHAR, "level" VARCHAR, "deaths" DOUBLE,
    "base" VARCHAR, "rate_ratio" DOUBLE, "rate_ratio_lo90" DOUBLE, "rate_ratio_hi90" DOUBLE, "rating65" DOUBLE,
    "rating65_lo90" DOUBLE, "rating65_hi90" DOUBLE, "rating85" DOUBLE, "credibility" DOUBLE
);
