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
