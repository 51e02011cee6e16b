// Builds one population's page. A part with nothing to show is left out.

// Each part has a title, the function that builds it, and whether it starts open.
const PARTS = [
  ["Actual over expected", fundPart, true],
  ["Members by pension size and class", membersPart, true],
  ["Actual over expected on your basis", basisExperiencePart, true],
  ["What the past shows, and what it does to the annuity", findingsPart, true],
  ["Starting level and improvement rates", outlookPart, true],
  ["The year so far", partYearPart, true],
  ["Models side by side", modelsPart, true],
  ["Warnings, repairs and remarks", notesPart, true],
  ["Forecasts", forecastsPart, true],
  ["The index, its breaks and outliers", indexPart, true],
  ["Parameters and residuals", fitPart, true],
  ["Backtest", backtestPart, context.kind === "backtest"],
  ["Tests for breaks and unit roots", testsPart, false],
  ["Trend curves and variance regimes", trendCurvesPart, false],
  ["Processes and ARIMA candidates", processesPart, false],
  ["All measures", measuresPart, false],
  ["Comparisons from the papers", studiesPart, false],
  ["Every model's change since the last run", changesPart, false],
];

// A part that the reader opened or closed stays that way for the next population.
const openParts = new Set(PARTS.filter(([, , isOpen]) => isOpen).map(([title]) => title));

function populationPage(population) {
  const parts = PARTS.map(([title, build]) => {
    const content = nonEmpty([build(population)]);
    const summary = element("summary", {}, element("h3", {}, title));
    const part = element("details", { class: "part", open: openParts.has(title) }, summary, content);
    summary.addEventListener("click", () => openParts[part.open ? "delete" : "add"](title));
    return content.length && part;
  });
  const tag = population.simulated && element("span", { class: "tag" }, "simulated");
  const heading = element("h2", {}, element("bdi", {}, population.title), " ", tag);
  const findings = [headlineFigures(population), explanation(population), mainRemarks(population)];
  const lead = [element("div", { class: "findings" }, findings), recommendedFan(population)];
  return element("article", {}, heading, element("div", { class: "figures lead" }, lead), parts);
}

const provisionalWords = (model) => (model.provisional_from ? `, provisional from ${model.provisional_from}` : "");

const headlineFact = (title, value, detail) =>
  element("div", {}, element("dt", {}, title), element("dd", {}, element("strong", {}, value), small(detail)));

function headlineFigures(population) {
  const model = where(population.comparison, { model: population.recommended })[0];
  if (!model) return null;
  const limits = (name) => model[name] != null && `95% interval: ${interval(model[`${name}_lo`], model[`${name}_hi`])}`;
  const estimate = (title, name) => headlineFact(title, fixed(model[name]), limits(name));
  const { annuity_spread_percent: spread, screenedSpread: screened } = population;
  const annuities = column(population.comparison, "annuity65").filter((value) => value != null);
  const range = `annuities of ${interval(Math.min(...annuities), Math.max(...annuities))}`;
  const detail = screened == null ? range : `${range}; ${fixed(screened, 1, "%")} among those that forecast the past well`;
  return element(
    "dl",
    { class: "facts large" },
    estimate(`Life expectancy at 65 in ${model.valuation_year ?? model.projection_year}`, "e65"),
    estimate(`Annuity of 1 a year, at ${context.interest}`, "annuity65"),
    spread != null && headlineFact("Spread of models", fixed(spread, 1, "%"), detail),
    headlineFact("Figures from the model", model.model, `fitted to ${span(model.first_year, model.last_year)}${provisionalWords(model)}`),
  );
}

const bandText = (row) => (row.first === row.last ? String(row.first) : span(row.first, row.last));

/** Compares a fund's deaths with those expected at its reference population's rates. */
function fundPart({ credibility: [fund], actual_expected: rows, member_experience: members }) {
  if (!fund) return null;
  const within = (name, format) => `90%: ${interval(fund[`${name}_lo90`], fund[`${name}_hi90`], format)}`;
  const rise = (slope) => signed(100 * Math.expm1(slope), 1, "%");
  const deaths = (count) => (count >= 100 || Number.isInteger(count) ? grouped(count) : count.toPrecision(3));
  const counts = `${deaths(fund.actual)} over ${deaths(fund.expected)}`;
  const lives = grouped(fund.actual / fund.dispersion);
  const groups = ["age", "year"].map((by) => [by, where(rows, { by })]);
  return [
    helpText(`*Expected* deaths are the fund's exposures at the reference's observed rates. The *level* and *slope* are
      fitted to the fund's own deaths, and shrunk towards the reference where *credibility* is below 100%.`),
    element(
      "dl",
      { class: "facts" },
      headlineFact("Reference", element("bdi", {}, fund.reference), span(fund.first_year, fund.last_year)),
      headlineFact("Actual over expected", percent(fund.actual / fund.expected), counts),
      headlineFact("Credibility", percent(fund.credibility), `equivalent to ${lives} deaths`),
      headlineFact(`Level at age ${fixed(fund.central_age, 0)}`, percent(fund.level), within("level", percent)),
      headlineFact("Slope over ten years of age", rise(fund.slope), within("slope", rise)),
      headlineFact("Level at the start of the projection", percent(fund.latest_level), "recent years count for more"),
    ),
    figures(groups.map(([by, group]) => ratioChart(by, group))),
    !members.length && figures(groups.map(([by, group]) => ratioTable(by, group, deaths))),
  ];
}

function ratioTable(by, rows, deaths) {
  const whole = (ratio) => percent(ratio, 0);
  return table(rows, [
    [capitalised(by), bandText, "code"],
    ["Actual", (row) => deaths(row.actual), "number"],
    ["Expected", (row) => deaths(row.expected), "number"],
    ["Ratio", (row) => whole(row.ratio), "number"],
    ["90% interval", (row) => interval(row.lo90, row.hi90, whole), "number"],
    ["Fitted", (row) => whole(row.fitted), "number"],
  ]);
}

function ratioChart(by, rows, { subject = "Actual over expected", dottedIs = "the reference", fit = "Fitted" } = {}) {
  const middle = (row) => (row.first + row.last) / 2;
  const points = rows.map((row) => ({ ...row, at: middle(row), median: row.ratio, lo: row.lo90, hi: row.hi90 }));
  const observed = {
    name: "Actual over expected",
    x: column(points, "at"),
    y: column(points, "ratio"),
    text: points.map((row) => `${bandText(row)}: ${percent(row.ratio)} (${interval(row.lo90, row.hi90, percent)})`),
    hovertemplate: "%{text}<extra></extra>",
    mode: "markers",
    marker: { color: BLACK, size: 6 },
    error_y: errorBars(points, GREY, 1.4),
  };
  const dotted = { color: GREY, width: 1, dash: "dot" };
  const parity = { type: "line", xref: "paper", x0: 0, x1: 1, y0: 1, y1: 1, line: dotted };
  // Ages with next to no expected deaths have intervals that would flatten the rest.
  const fitted = column(points, "fitted");
  const range = [
    Math.max(Math.min(1, ...column(points, "lo90")), Math.min(...fitted) / 3) - 0.03,
    Math.min(Math.max(1, ...column(points, "hi90")), 2 * Math.max(1, ...fitted)) + 0.03,
  ];
  const traces = [observed, line(fit, points, "at", "fitted", { color: BLUE, width: 2.2 })];
  return chart(`${subject} by ${by}`, `With 90% intervals. The dotted line is ${dottedIs}.`, traces, {
    x: { title: capitalised(by), tickformat: "d", ...(points.length < 6 && by === "year" && { dtick: 1 }) },
    y: { tickformat: ".0%", range },
    layout: { shapes: [parity] },
  });
}
