// Shows one population's backtest: its scores, and past forecasts beside the outcomes.

const SCORES = ["bias", "absolute_percent_error", "coverage90", "width90", "crps"];

/** Returns each model's mean scores over all horizons, with every forecast counted once. */
function pooledScores({ backtest_scores: scores }, measure) {
  return groupBy(where(scores, { measure }), (row) => row.model).map(([model, rows]) => {
    const forecasts = rows.reduce((sum, row) => sum + row.forecasts, 0);
    const mean = (name) => rows.reduce((sum, row) => sum + (row[name] ?? NaN) * row.forecasts, 0) / forecasts;
    return { model, forecasts, ...Object.fromEntries(SCORES.map((name) => [name, mean(name)])) };
  });
}

const coverageText = (score) => `${Math.round(score.coverage90 * score.forecasts)} of ${score.forecasts}`;

const SCORE_COLUMNS = [
  ["Coverage", coverageText, "number"],
  ["CRPS", (row) => fixed(row.crps, 3), "number"],
  ["Bias", (row) => signed(row.bias, 3), "number"],
  ["Absolute error", (row) => fixed(row.absolute_percent_error, 1, "%"), "number"],
  ["Interval width", (row) => fixed(row.width90, 3), "number"],
];

function backtestPart(population) {
  const { backtest, backtest_scores: scores } = population;
  if (!scores.length) return null;
  const chosen = population.recommended ?? context.ensemble;
  const [measures, origins] = [distinct(scores, "measure"), ascending(backtest, "origin")];
  return [
    helpText(`Each model was refitted to the data up to an *origin* year, and its forecasts compared with what followed.
      *Coverage* counts the outcomes inside the 90% interval. *CRPS* is the error of the whole forecast distribution,
      in the measure's unit; lower is better. *Bias* is the median less the outcome. One population gives too few
      forecasts to rank the models.`),
    chooser("Measure", measures, { initial: context.headlineMeasure, label: measureName }, (measure) => {
      const horizons = ascending(where(scores, { measure }), "horizon");
      const rows = recommendedFirst(pooledScores(population, measure), chosen);
      return [
        subheading(`${measureName(measure)}; years ahead: ${horizons.join(", ")}`),
        table(rows, [modelColumn, ...SCORE_COLUMNS], { chosen: (row) => row.model === chosen, compact: true }),
      ];
    }),
    chooser("Origin", origins, { initial: origins.at(-1) }, (origin) =>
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
