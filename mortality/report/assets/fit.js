// What was estimated: parameters, residuals, processes and the ARIMA orders tried.

const PARAMETER_MEANINGS = {
  a: "Typical log death rate at each age",
  b: "How strongly each age follows the index",
  pace: "The population's own recent yearly fall in log death rates",
  "pool pace": "The pool's recent yearly fall",
  "long-run pace": "The pool's yearly fall since 1950",
  "gap to the pool": "Log death rate less the pool's",
  a_trend: "Yearly movement of a",
  b_trend: "Yearly movement of b",
  g: "What each year of birth adds to the log death rate",
  A: "The group's typical log death rate at each age",
  B: "How strongly each age follows the group's index",
  alpha: "Typical gap to the group's log death rate",
  beta: "How strongly each age follows the deviation",
  period_improvement: "Today's yearly fall in q that stays with the age",
  cohort_improvement: "Today's yearly fall in q that moves with the cohort",
  long_term_rate: "The yearly fall in q that both converge to",
};
const OLDEST_AGE = 200;

function fitPart(population) {
  const { fits, parameters } = population;
  if (!parameters.length) return null;
  const optional = (title, name, format) =>
    fits.some((row) => row[name] != null) ? [[title, (row) => format(row[name]), "number"]] : [];
  return [
    key(`Lee-Carter fits log m(age, year) = a(age) + b(age) k(year) to the death rates m. CBD fits
      logit q = k1(year) + (age \u2212 mean age) k2(year) to the probabilities of dying q. Cohort models add
      g(year \u2212 age). Li-Lee adds a population's alpha + beta kappa to its group's A + B K. The functional fits
      add up age patterns b, each times a score: s for the rates, and r for the gap between the sexes.`),
    chooser("Fit", menuOf(distinct(parameters, "structure")), null, (structure) =>
      parameterCharts(population, structure),
    ),
    figures(residualMap(population)),
    table(fits, [
      ["Fit", (row) => row.structure, "code"],
      [
        "Method",
        (row) => [
          row.method,
          row.converged === false && remarkList([{ kind: "warning", message: "Did not converge" }]),
        ],
      ],
      ["Years", (row) => span(row.first_year, row.last_year), "code"],
      ["Ages", (row) => span(row.first_age, row.last_age), "code"],
      ["Parameters", (row) => row.parameters, "number"],
      ...optional("Deviance", "deviance", grouped),
      ...optional("Log-likelihood", "log_likelihood", grouped),
      ...optional("AIC", "aic", grouped),
      ...optional("BIC", "bic", grouped),
      ...optional("Variance explained", "variance_explained", (share) =>
        fixed(share == null ? null : 100 * share, 1, "%"),
      ),
    ]),
    fits.some((row) => row.deviance != null) &&
      key(`*Deviance* is the distance between fitted and observed deaths; *AIC*
      and *BIC* add a penalty for parameters. Lower is better, but only between fits to the same years and ages. Cohort
      fits leave out the corner cohorts, and so compare only with each other.`),
  ];
}

function parameterCharts({ parameters }, structure) {
  const charts = groupBy(where(parameters, { structure }), (row) => row.parameter).map(([name, rows]) => {
    const meaning = name in INDEX_MEANINGS ? capitalised(INDEX_MEANINGS[name]) : PARAMETER_MEANINGS[name];
    const x = { title: name === "g" ? "Year of birth" : rows[0].at > OLDEST_AGE ? "Year" : "Age" };
    const y = { zeroline: name.startsWith("b"), zerolinecolor: GREY, exponentformat: "none" };
    return chart(`${name} of ${structure}`, meaning, [pastLine(name, rows, "at", { color: BLUE })], {
      x,
      y,
      height: 240,
      legend: false,
    });
  });
  return figures(charts);
}

function residualMap({ residuals, has_counts: hasCounts }) {
  if (!residuals) return null;
  const { cells, unit, limit, structure } = residuals;
  const trace = {
    type: "heatmap",
    z: cells.map((row) => row.map((cell) => (cell == null ? null : cell * unit))),
    x0: residuals.first_year,
    y0: residuals.first_age,
    zmin: -limit,
    zmax: limit,
    colorscale: HIGHER_IS_RED,
    colorbar: { thickness: 10, outlinewidth: 0 },
    hoverongaps: false,
    hovertemplate: "Age %{y} in %{x}: %{z:.3~f}<extra></extra>",
  };
  const kind = hasCounts
    ? "Deviance residuals, which chance alone keeps mostly within \u00b12"
    : "Observed less fitted log death rates";
  const caption = `${kind}. Red is higher mortality than fitted.
    Diagonal streaks are cohort effects, which only the cohort models and long-term-rate carry forward.`;
  const axes = { x: { title: "Year", showgrid: false }, y: { title: "Age", showgrid: false } };
  return chart(`Residuals of ${structure}`, caption, [trace], { ...axes, wide: true, height: 400, legend: false });
}

function processesPart({ comparison, process_parameters: estimates, arima_candidates: candidates }) {
  if (!estimates.length && !candidates.length) return null;
  const label = (row) => `${row.model}, index ${row.index}`;
  const listed = (rows) => rows.map((row) => `${row.parameter} = ${significant(row.value)}`).join(", ");
  const tried = new Map(groupBy(candidates, label));
  return [
    key(`A *process* carries an index into the future. *Slope* is its average yearly step and *sigma* the standard
      deviation of its shocks; *ar* and *ma* terms carry part of earlier steps and shocks into the next.`),
    table(where(comparison, { status: "ok" }), [modelColumn, ["Process", describeProcess, "prose"]]),
    table(
      groupBy(estimates, label).map(([, rows]) => rows),
      [
        ["Model", (rows) => rows[0].model, "code"],
        ["Index", (rows) => rows[0].index, "code"],
        ["Estimates", listed, "prose"],
      ],
    ),
    tried.size &&
      key(`*ARIMA(p,d,q)* has p ar terms, d differences and q ma terms. The order is chosen by *AIC*, a score of
      fit against complexity where lower is better, and by the *Ljung-Box* test, whose small p means that the residuals
      still hold a pattern. *ACF* is their correlation at lags 1, 2 and on.`),
    chooser("Candidates of", menuOf([...tried.keys()]), null, (name) => [
      element("h4", {}, `Orders tried for ${name}`),
      table(
        tried.get(name),
        [
          ["Order", (row) => [row.order, row.chosen && small("chosen")], "code"],
          ["Coefficients", (row) => row.coefficients, "prose"],
          ["Sigma", (row) => significant(row.sigma), "number"],
          ["Log-likelihood", (row) => fixed(row.log_likelihood, 1), "number"],
          ["AIC", (row) => fixed(row.aic, 1), "number"],
          ["Ljung-Box p", (row) => pValue(row.ljung_box_p), "number"],
          ["Residual ACF", (row) => row.residual_acf, "prose"],
        ],
        { chosen: (row) => row.chosen },
      ),
    ]),
  ];
}
