// One population's page. A part with nothing to show is left out.

// Title, builder, and whether it starts open.
const PARTS = [
  ["Actual over expected", fundPart, true],
  ["Where it starts and how it improves", outlookPart, true],
  ["Models side by side", modelsPart, true],
  ["Warnings, repairs and remarks", notesPart, true],
  ["Forecasts", forecastsPart, true],
  ["The index, its breaks and outliers", indexPart, true],
  ["Parameters and residuals", fitPart, true],
  ["Backtest", backtestPart, context.kind === "backtest"],
  ["Tests for breaks and lasting shocks", testsPart, false],
  ["Trend curves and variance regimes", trendCurvesPart, false],
  ["Processes and ARIMA candidates", processesPart, false],
  ["All measures", measuresPart, false],
  ["Comparisons from the papers", studiesPart, false],
  ["Every model's change since the last run", changesPart, false],
];

// What the reader opened or closed stays so for the next population.
const openParts = new Set(PARTS.filter(([, , isOpen]) => isOpen).map(([title]) => title));

function populationPage(population) {
  const parts = PARTS.map(([title, build]) => {
    const content = present([build(population)]);
    const summary = element("summary", {}, element("h3", {}, title));
    const part = element("details", { class: "part", open: openParts.has(title) }, summary, content);
    summary.addEventListener("click", () => openParts[part.open ? "delete" : "add"](title));
    return content.length && part;
  });
  return element(
    "article",
    {},
    element(
      "h2",
      {},
      element("bdi", {}, population.title),
      " ",
      population.simulated && element("span", { class: "tag" }, "simulated"),
    ),
    element(
      "div",
      { class: "figures lead" },
      element(
        "div",
        { class: "findings" },
        headlineFigures(population),
        explanation(population),
        remarkList(population.leading),
      ),
      recommendedFan(population),
    ),
    parts,
  );
}

const headlineFact = (title, value, detail) =>
  element("div", {}, element("dt", {}, title), element("dd", {}, element("strong", {}, value), small(detail)));

function headlineFigures(population) {
  const model = where(population.comparison, { model: population.recommended })[0];
  if (!model) return null;
  const estimate = (title, name) =>
    headlineFact(
      title,
      fixed(model[name]),
      model[name] != null && `95%: ${interval(model[`${name}_lo`], model[`${name}_hi`])}`,
    );
  const { annuity_spread_percent: spread, soundSpread: sound } = population;
  const soundSpread = sound == null ? "of the annuity value" : `${fixed(sound, 1, "%")} among those that backtest well`;
  return element(
    "dl",
    { class: "facts large" },
    estimate(`Cohort life expectancy, 65 in ${model.valuation_year ?? model.projection_year}`, "e65"),
    estimate(`Annuity at ${context.interest}`, "annuity65"),
    spread != null && headlineFact("Spread of models", fixed(spread, 1, "%"), soundSpread),
    headlineFact("Figures from", model.model, `fitted to ${span(model.first_year, model.last_year)}`),
  );
}

// A fund against its reference.

const ratioText = (ratio, decimals = 1) => fixed(100 * ratio, decimals, "%");
const bandText = (row) => (row.first === row.last ? String(row.first) : span(row.first, row.last));

function fundPart({ credibility: [fund], actual_expected: rows }) {
  if (!fund) return null;
  const within = (name, format) => `90%: ${interval(fund[`${name}_lo90`], fund[`${name}_hi90`], format)}`;
  const rise = (slope) => signed(100 * Math.expm1(slope), 1, "%");
  const deaths = (count) => (count >= 100 || Number.isInteger(count) ? grouped(count) : count.toPrecision(3));
  const counts = `${deaths(fund.actual)} over ${deaths(fund.expected)}`;
  const lives = grouped(fund.actual / fund.dispersion);
  const groups = ["age", "year"].map((by) => [by, where(rows, { by })]);
  return [
    key(`*Expected* deaths are the fund's exposures at the reference's observed rates. The *level* and *slope* are
      fitted to the fund's own deaths, and drawn towards the reference as far as *credibility* is below 100%.`),
    element(
      "dl",
      { class: "facts" },
      headlineFact("Reference", element("bdi", {}, fund.reference), span(fund.first_year, fund.last_year)),
      headlineFact("Actual over expected", ratioText(fund.actual / fund.expected), counts),
      headlineFact("Credibility", ratioText(fund.credibility), `as for ${lives} deaths`),
      headlineFact(`Level at age ${fixed(fund.central_age, 0)}`, ratioText(fund.level), within("level", ratioText)),
      headlineFact("Slope over ten years of age", rise(fund.slope), within("slope", rise)),
      headlineFact("Level that is projected from", ratioText(fund.latest_level), "recent years count for more"),
    ),
    figures(groups.map(([by, group]) => ratioChart(by, group))),
    figures(groups.map(([by, group]) => ratioTable(by, group, deaths))),
  ];
}

function ratioTable(by, rows, deaths) {
  const whole = (ratio) => ratioText(ratio, 0);
  return table(rows, [
    [capitalised(by), bandText, "code"],
    ["Actual", (row) => deaths(row.actual), "number"],
    ["Expected", (row) => deaths(row.expected), "number"],
    ["Ratio", (row) => whole(row.ratio), "number"],
    ["90% interval", (row) => interval(row.lo90, row.hi90, whole), "number"],
    ["Fitted", (row) => whole(row.fitted), "number"],
  ]);
}

function ratioChart(by, rows) {
  const points = rows.map((row) => ({ ...row, at: (row.first + row.last) / 2 }));
  const observed = {
    name: "Actual over expected",
    x: column(points, "at"),
    y: column(points, "ratio"),
    text: points.map((row) => `${bandText(row)}: ${ratioText(row.ratio)} (${interval(row.lo90, row.hi90, ratioText)})`),
    hovertemplate: "%{text}<extra></extra>",
    mode: "markers",
    marker: { color: INK, size: 6 },
    error_y: {
      array: points.map((row) => row.hi90 - row.ratio),
      arrayminus: points.map((row) => row.ratio - row.lo90),
      color: GREY,
      thickness: 1.4,
      width: 0,
    },
  };
  const dotted = { color: GREY, width: 1, dash: "dot" };
  const parity = { type: "line", xref: "paper", x0: 0, x1: 1, y0: 1, y1: 1, line: dotted };
  // Ages with next to no expected deaths have intervals that would flatten the rest.
  const fitted = column(points, "fitted");
  const range = [
    Math.max(Math.min(1, ...column(points, "lo90")), Math.min(...fitted) / 3) - 0.03,
    Math.min(Math.max(1, ...column(points, "hi90")), 2 * Math.max(1, ...fitted)) + 0.03,
  ];
  const traces = [observed, line("Fitted", points, "at", "fitted", { color: BLUE, width: 2.2 })];
  return chart(`Actual over expected by ${by}`, "With 90% intervals. The dotted line is the reference.", traces, {
    x: { title: capitalised(by), tickformat: "d", ...(points.length < 6 && by === "year" && { dtick: 1 }) },
    y: { tickformat: ".0%", range },
    layout: { shapes: [parity] },
  });
}
