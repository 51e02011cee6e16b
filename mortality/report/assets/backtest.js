// One population's backtest: scores, and past forecasts beside what happened.

const SCORES = ["bias", "absolute_percent_error", "coverage90", "width90", "crps"];

/** Each model's scores over all horizons, in which every forecast counts once. */
function pooledScores({ backtest_scores: scores }, measure) {
  return groupBy(where(scores, { measure }), (row) => row.model).map(([model, rows]) => {
    const forecasts = rows.reduce((sum, row) => sum + row.forecasts, 0);
    const mean = (name) => rows.reduce((sum, row) => sum + (row[name] ?? NaN) * row.forecasts, 0) / forecasts;
    return { model, forecasts, ...Object.fromEntries(SCORES.map((name) => [name, mean(name)])) };
  });
}

function backtestPart(population) {
  const { backtest, backtest_scores: scores } = population;
  if (!scores.length) return null;
  const chosen = population.recommended ?? context.ensemble;
  const origins = distinct(backtest, "origin").sort((first, second) => first - second);
  return [
    key(`Each model was fitted again to the data up to an *origin* year, and its forecasts compared with what followed.
      *Held* counts the outcomes inside the 90% interval. *CRPS* is the error of the whole forecast distribution, in the
      measure's unit; lower is better. *Bias* is the median less the outcome. One population gives too few forecasts to
      rank the models by.`),
    chooser("Measure", menuOf(distinct(scores, "measure"), measureName), context.headlineMeasure, (measure) => {
      const horizons = distinct(where(scores, { measure }), "horizon").sort((first, second) => first - second);
      return [
        element("h4", {}, `${measureName(measure)}; years ahead: ${horizons.join(", ")}`),
        table(
          recommendedFirst(pooledScores(population, measure), chosen),
          [
            modelColumn,
            ["Held", (row) => `${Math.round(row.coverage90 * row.forecasts)} of ${row.forecasts}`, "number"],
            ["CRPS", (row) => fixed(row.crps, 3), "number"],
            ["Bias", (row) => signed(row.bias, 3), "number"],
            ["Absolute error", (row) => fixed(row.absolute_percent_error, 1, "%"), "number"],
            ["Interval width", (row) => fixed(row.width90, 3), "number"],
          ],
          { chosen: (row) => row.model === chosen, compact: true },
        ),
      ];
    }),
    chooser("Origin", menuOf(origins), origins.at(-1), (origin) =>
      figures(
        groupBy(where(backtest, { origin }), (row) => row.horizon).map(([horizon, rows]) =>
          intervalChart(
            `${measureName(rows[0].measure)} in ${origin + horizon}, forecast from ${origin}`,
            `Median and 90% interval. The red line is the outcome, ${fixed(rows[0].observed)}.`,
            rows.map((row) => ({ ...row, lo: row.lo90, hi: row.hi90 })),
            chosen,
            rows[0].observed,
          ),
        ),
      ),
    ),
  ];
}
