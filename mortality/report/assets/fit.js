// Shows what was estimated: parameters, residuals, processes and the ARIMA orders tried.

// A parameter's `at` is an age up to this value, and a year above it.
const OLDEST_AGE = 200;

function fitPart(population) {
  const { fits, parameters } = population;
  if (!parameters.length) return null;
  const optional = (title, name, format) =>
    fits.some((row) => row[name] != null) && [title, (row) => format(row[name]), "number"];
  const notConverged = (row) => row.converged === false && remarkList([{ kind: "warning", message: "Did not converge" }]);
  return [
    helpText(`Lee-Carter fits log m(age, year) = a(age) + b(age) k(year) to the death rates m. CBD fits
      logit q = k1(year) + (age \u2212 mean age) k2(year) to the probabilities of dying q. Cohort models add
      g(year \u2212 age). Li-Lee adds a population's alpha + beta kappa to its group's A + B K. The functional fits
      add up age patterns b, each times a score: s for the rates, and r for the gap between the sexes.`),
    chooser("Fit", distinct(parameters, "structure"), { label: fitName }, (structure) =>
      parameterCharts(population, structure),
    ),
    figures(residualMap(population)),
    table(fits, [
      ["Fit", (row) => fitName(row.structure), "code"],
      ["Method", (row) => [row.method, notConverged(row)]],
      ["Years", (row) => span(row.first_year, row.last_year), "code"],
      ["Ages", (row) => span(row.first_age, row.last_age), "code"],
      ["Parameters", (row) => row.parameters, "number"],
      optional("Deviance", "deviance", grouped),
      optional("Log-likelihood", "log_likelihood", grouped),
      optional("AIC", "aic", grouped),
      optional("BIC", "bic", grouped),
      optional("Variance explained", "variance_explained", percent),
    ]),
    fits.some((row) => row.deviance != null) &&
      helpText(`*Deviance* is the distance between fitted and observed deaths; *AIC*
      and *BIC* add a penalty for parameters. Lower is better, but only between fits to the same years and ages. Cohort
      fits leave out the corner cohorts, and so compare only with each other.`),
  ];
}

function parameterCharts({ parameters }, structure) {
  const charts = groupBy(where(parameters, { structure }), (row) => row.parameter).map(([name, rows]) => {
    const meaning = name in INDEX_MEANINGS ? capitalised(INDEX_MEANINGS[name]) : PARAMETER_MEANINGS[name];
    const x = { title: name === "g" ? "Year of birth" : rows[0].at > OLDEST_AGE ? "Year" : "Age" };
    const y = { zeroline: name.startsWith("b"), zerolinecolor: GREY, exponentformat: "none" };
    const title = `${fitName(structure)}: ${parameterName(name)}`;
    const trace = pastLine(parameterName(name), rows, "at", { color: BLUE });
    return chart(title, meaning, [trace], { x, y, height: 240, legend: false });
  });
  return figures(charts);
}

function residualMap({ residuals, has_counts: hasCounts }) {
  if (!residuals) return null;
  const { cells, unit, limit, structure } = residuals;
  const trace = {
    z: cells.map((row) => row.map((cell) => (cell == null ? null : cell * unit))),
    x0: residuals.first_year,
    y0: residuals.first_age,
    hovertemplate: "Age %{y} in %{x}: %{z:.3~f}<extra></extra>",
  };
  const kind = hasCounts
    ? "Deviance residuals, which Poisson noise alone keeps mostly within \u00b12"
    : "Observed less fitted log death rates";
  const caption = `${kind}. Red is higher mortality than fitted.
    Diagonal streaks are cohort effects, which only the cohort models and long-term-rate carry forward.`;
  return heatMap(`Residuals of ${fitName(structure)}`, caption, trace, limit, { wide: true, height: 400 });
}

const CANDIDATE_COLUMNS = [
  ["Order", (row) => [row.order, row.chosen && small("chosen")], "code"],
  ["Coefficients", (row) => row.coefficients, "prose"],
  ["Sigma", (row) => significant(row.sigma), "number"],
  ["Log-likelihood", (row) => fixed(row.log_likelihood, 1), "number"],
  ["AIC", (row) => fixed(row.aic, 1), "number"],
  ["Ljung-Box p", (row) => pValue(row.ljung_box_p), "number"],
  ["Residual ACF", (row) => row.residual_acf, "prose"],
];

function processesPart({ comparison, process_parameters: estimates, arima_candidates: candidates }) {
  if (!estimates.length && !candidates.length) return null;
  const label = (row) => `${row.model}, index ${row.index}`;
  const listed = (rows) => rows.map((row) => `${parameterName(row.parameter)} = ${significant(row.value)}`).join(", ");
  const tried = new Map(groupBy(candidates, label));
  return [
    helpText(`A *process* projects an index. *Slope* is its drift, the average yearly step, and *sigma* the standard
      deviation of its shocks; *ar* and *ma* terms carry part of earlier steps and shocks into the next.`),
    table(where(comparison, { status: "ok" }), [modelColumn, ["Process", describeProcess, "prose"]]),
    table(groupBy(estimates, label), [
      ["Model", ([, rows]) => rows[0].model, "code"],
      ["Index", ([, rows]) => rows[0].index, "code"],
      ["Estimates", ([, rows]) => listed(rows), "prose"],
    ]),
    tried.size &&
      helpText(`*ARIMA(p,d,q)* has p ar terms, d differences and q ma terms. The order is chosen by *AIC*, a score of
      fit against complexity where lower is better, and by the *Ljung-Box* test, whose small p means that the residuals
      are still autocorrelated. *ACF* is their autocorrelation from lag 1 on.`),
    chooser("Candidates of", [...tried.keys()], {}, (name) => [
      subheading(`Orders tried for ${name}`),
      table(tried.get(name), CANDIDATE_COLUMNS, { chosen: (row) => row.chosen }),
    ]),
  ];
}
