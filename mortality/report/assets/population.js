// One population's page. A part with nothing to show is left out.

// Title, builder, and whether it starts open.
const PARTS = [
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
        population.verdict && element("p", { class: "verdict" }, population.verdict),
        remarkList(population.leading),
      ),
      recommendedFan(population),
    ),
    parts,
  );
}

function headlineFigures(population) {
  const model = where(population.comparison, { model: population.recommended })[0];
  if (!model) return null;
  const fact = (title, value, detail) =>
    element("div", {}, element("dt", {}, title), element("dd", {}, element("strong", {}, value), small(detail)));
  const estimate = (title, name) =>
    fact(
      title,
      fixed(model[name]),
      model[name] != null && `95%: ${interval(model[`${name}_lo`], model[`${name}_hi`])}`,
    );
  const spread = population.annuity_spread_percent;
  return element(
    "dl",
    { class: "facts large" },
    estimate(`Cohort life expectancy, 65 in ${model.projection_year}`, "e65"),
    estimate(`Annuity at ${context.interest}`, "annuity65"),
    spread != null && fact("Spread of models", fixed(spread, 1, "%"), "of the annuity value"),
    fact("Figures from", model.model, `fitted to ${span(model.first_year, model.last_year)}`),
  );
}
