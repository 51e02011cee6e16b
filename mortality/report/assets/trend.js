// Shows the history of each index: its breaks, outliers, tests and fitted trends.

const ADJUSTED = "-adjusted";

function indexPart(population) {
  const { tests, outlier_fits: searches } = population;
  const indexes = distinct([...tests, ...searches], "index").filter((index) => !index.endsWith(ADJUSTED));
  if (!indexes.length) return null;
  return [
    helpText(`An *index* sums up a year's mortality in one number; k and k1 fall as mortality improves. The *adjusted*
      index has its outliers taken out; a level shift is removed by moving the years before it. A vertical line
      is a test's likeliest *break*, the last year of the old trend, and is dotted where the test does not support
      it. Coloured lines are the median forecasts of the models that share this index; click one in the legend to
      hide it.`),
    chooser("Indexes of", fitsOf(indexes), { label: fitName }, (fit) => {
      const isOfFit = (row) => fitOf(row.index) === fit;
      const shown = indexes.filter((index) => isOfFit({ index }));
      return [
        figures(shown.map((index, position) => indexChart(population, index, position === 0))),
        outlierTables(population.outliers.filter(isOfFit), searches.filter(isOfFit)),
      ];
    }),
  ];
}

/** Returns the fit that an index belongs to. Except for Lee-Carter and CBD, its name comes first: "plat k1". */
const fitOf = (index) => (index.includes(" ") ? index.split(" ")[0] : "Lee-Carter and CBD");
const fitsOf = (indexes) => [...new Set(indexes.map(fitOf))];

function indexChart(population, index, wide) {
  const name = index.split(" ").at(-1);
  const structure = name === index ? testedStructure(population, index) : fitOf(index);
  const past = where(population.parameters, { structure, parameter: name });
  const adjusted = where(population.history, { series: index + ADJUSTED });
  const outliers = where(population.outliers, { index });
  // The shock-adjusted fit has the same index apart from the shock, so its models belong on this chart too.
  const sharing = population.comparison.filter((row) => [structure, `${structure}-calm`].includes(row.structure));
  const forecasts = sharing.map(({ model }, position) =>
    line(model, where(population.fans, { model, series: name }), "year", "median", { color: seriesColour(position) }),
  );
  const marks = outliers.length && {
    name: "Outlier",
    x: column(outliers, "year"),
    y: outliers.map(({ year }) => where(past, { at: year })[0]?.value),
    text: outliers.map(({ type }) => escapeLabel(OUTLIER_TYPES[type] ?? type)),
    hovertemplate: "%{x}: %{text}<extra></extra>",
    mode: "markers",
    marker: { color: RED, size: 9, symbol: "circle-open", line: { width: 1.6 } },
  };
  const traces = [
    pastLine("Adjusted", adjusted, "year", { color: GREY, width: 1.3 }),
    pastLine("Fitted", past, "at"),
    marks,
    breakLines(population, index, adjusted.length > 0),
    forecasts,
  ];
  const layout = { yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true } };
  const caption = structure && `Fit: ${fitName(structure)}`;
  return chart(`Index ${indexName(name)}`, caption, traces, { wide, height: wide ? 380 : 300, layout });
}

/** Marks HLT's break in the series that decides the verdict, and Zivot-Andrews' in the unadjusted index. */
function breakLines({ tests }, index, hasAdjusted) {
  const decisive = hasAdjusted && context.testAdjusted ? index + ADJUSTED : index;
  const rows = [...where(tests, { index: decisive, test: "hlt" }), ...where(tests, { index, test: "zivot-andrews" })];
  return rows
    .filter((row) => row.break_year != null)
    .map((row) => ({
      name: `${testName(row.test)} break, ${row.break_year}${row.reject ? "" : " (not significant)"}`,
      x: [row.break_year, row.break_year],
      y: [0, 1],
      yaxis: "y2",
      mode: "lines",
      line: { color: row.test === "hlt" ? RED : GREY, width: 1.2, dash: row.reject ? "solid" : "dot" },
      hoverinfo: "name",
    }));
}

function outlierTables(outliers, searches) {
  if (!searches.length) return null;
  const type = (row) =>
    `${row.type}: ${OUTLIER_TYPES[row.type] ?? ""}${row.assumed ? " (assumed: too recent to tell)" : ""}`;
  const outlierColumns = [
    ["Index", (row) => row.index, "code"],
    ["Year", (row) => row.year, "number"],
    ["Type", type, "code"],
    ["Size", (row) => significant(row.size), "number"],
    ["t", (row) => fixed(row.t), "number"],
  ];
  const searchColumns = [
    ["Index", (row) => row.index, "code"],
    ["Process", (row) => row.order, "code"],
    ["Threshold", (row) => fixed(row.threshold, 1), "number"],
    ["Outliers", (row) => row.outliers, "number"],
    ["Error before", (row) => significant(row.sigma_before), "number"],
    ["Error after", (row) => significant(row.sigma_after), "number"],
    ["AIC before", (row) => fixed(row.aic_before, 1), "number"],
    ["AIC after", (row) => fixed(row.aic_after, 1), "number"],
  ];
  return [
    subheading("Outliers"),
    helpText(`A year is an outlier when its *t*, the size over its standard error, passes the threshold. *Error* is the
      standard deviation of the index's yearly shocks. *AIC* scores fit against complexity; lower is better.
      ${outliers.length ? "" : "None was found, which is a normal result."}`),
    table(outliers, outlierColumns, { compact: true }),
    table(searches, searchColumns, { compact: true }),
  ];
}

function testsPart({ tests, verdict }) {
  if (!tests.length) return null;
  const outcome = (reject) => (reject == null ? BLANK : reject ? element("b", {}, "rejected") : "not rejected");
  const claim = (row) =>
    row.status === "ok" ? [row.null_hypothesis, small(row.details?.replace("year_in_levels", "break year in levels"))] : remarkList([{ kind: row.status, message: row.reason }]);
  const judged = (reject, critical) => [outcome(reject), critical != null && small(`critical ${fixed(critical)}`)];
  const columns = [
    ["Test", (row) => [testName(row.test), row.lags != null && small(`lags: ${row.lags}`)], "code"],
    ["Null hypothesis", claim, "prose"],
    ["Statistic", (row) => fixed(row.statistic), "number"],
    ["Simulated p", (row) => pValue(row.p_value), "number"],
    ["Verdict", (row) => judged(row.reject, row.critical_value), "code"],
    ["By published tables", (row) => judged(row.published_reject, row.published_critical_value), "code"],
    ["Break", (row) => row.break_years ?? row.break_year],
  ];
  const heading = (index) =>
    index.endsWith(ADJUSTED) ? `${index.replace(ADJUSTED, "")}, with outliers taken out` : indexName(index);
  const sources = (rows) => nonEmpty(distinct(rows.filter((row) => row.p_value != null), "critical_source"));
  return [
    helpText(`Each test asks whether the data contradicts its *null hypothesis*, at the ${context.significance} level. The
      *simulated p* is the probability of so extreme a statistic under the null, in series of this length. Published tables
      assume longer series and can disagree; this run's verdicts follow the ${context.verdict} critical values, shown
      under each. Bai-Perron decides by BIC, a score of fit against complexity. A *break* year is the last year of the
      old trend, and counts only where the null is rejected.`),
    verdict && element("p", { class: "verdict" }, element("b", {}, "The verdict, which lc-tested follows: "), verdict),
    chooser("Indexes of", fitsOf(column(tests, "index")), { label: fitName }, (fit) =>
      groupBy(tests, (row) => row.index).map(([index, rows]) => fitOf(index) === fit && [
        subheading(`Index ${heading(index)}`),
        table(rows, columns),
        sources(rows).length && small(`Critical values: ${sources(rows).join("; ")}.`),
      ]),
    ),
  ];
}

function trendCurvesPart(population) {
  const { trend_curves: curves } = population;
  if (!curves.length) return null;
  const initial = curves.find((row) => row.noise_sd != null)?.model;
  return [
    helpText(`The line that a model fits through its index. Trend-change models let its slope change: each past *change*
      is marked, and their number and size set the probability of future ones. Their *noise* around the line is estimated
      in *variance regimes*, so that volatile early years count for less. Where a model removes a level shift,
      its line runs beside the index in the years before.`),
    chooser("Model", distinct(curves, "model"), { initial }, (model) =>
      distinct(where(curves, { model }), "index").map((index) => trendCharts(population, model, index)),
    ),
  ];
}

function trendCharts(population, model, index) {
  const curve = where(population.trend_curves, { model, index });
  const changes = where(population.trend_changes, { model, index });
  const nearest = (year) =>
    curve.reduce((best, row) => (Math.abs(row.year - year) < Math.abs(best.year - year) ? row : best));
  const marks = changes.length && {
    name: "Change of trend",
    x: column(changes, "year"),
    y: changes.map(({ year }) => nearest(year).value),
    text: changes.map(({ size }) => significant(size)),
    hovertemplate: "%{x:.0f}: the slope changes by %{text}<extra></extra>",
    mode: "markers",
    marker: { color: RED, size: 8, symbol: "diamond" },
  };
  const past = pastLine("Fitted index", indexOfModel(population, model, index), "at", { color: GREY, width: 1.2 });
  const trend = line("Trend", curve, "year", "value", { color: BLUE, width: 2 });
  const withNoise = curve.filter((row) => row.noise_sd != null);
  const noise = line("Noise", withNoise, "year", "noise_sd", { color: BLACK, shape: "hv" });
  const listed = changes.length ? `Changes in ${changes.map(({ year }) => fixed(year, 0)).join(", ")}` : "";
  return figures(
    chart(`Trend of ${index}: ${model}`, listed, [past, trend, marks]),
    chart(`Variance regimes of ${index}`, "Standard deviation of the noise", [noise], {
      legend: false,
      y: { rangemode: "tozero" },
    }),
  );
}
