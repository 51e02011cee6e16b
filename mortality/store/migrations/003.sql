-- Format 3.

-- A population's experience by amounts is in `cells`, under `amounts_checksum`.
-- `in_amounts` says that its own figures are amounts, and is NULL where an earlier format did not record that.
ALTER TABLE release_populations ADD COLUMN in_amounts BOOLEAN;
ALTER TABLE release_populations ADD COLUMN amounts_checksum VARCHAR;
ALTER TABLE release_populations ADD COLUMN amounts_have_counts BOOLEAN;
ALTER TABLE release_populations ADD COLUMN amounts_last_age_is_open BOOLEAN;

-- As before. A view keeps the columns that its table had when it was made.
CREATE OR REPLACE VIEW current_populations AS
SELECT p.* FROM release_populations p JOIN releases r USING (release) JOIN loads l USING (release, country, sex)
QUALIFY row_number() OVER (
    PARTITION BY p.country, p.sex
    ORDER BY l.series = 'main' DESC, coalesce(p.released, CAST(r.loaded AS DATE)) DESC, p.release DESC
) = 1;

-- The simulation errors of a book's 99.5% figures.
ALTER TABLE all_runs.valuation ADD COLUMN "run_off_error" DOUBLE;
ALTER TABLE all_runs.valuation ADD COLUMN "run_off_paths" INTEGER;
ALTER TABLE all_runs.valuation ADD COLUMN "one_year_var_error" DOUBLE;
