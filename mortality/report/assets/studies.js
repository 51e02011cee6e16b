// Shows the papers' own comparisons, two as charts and the others as small tables.

const STUDY_CHARTS = { "moving-b": movingPatternChart, "highest-age-chances": highestAgeChart };
const STUDY_HELP = {
  "break-outlook":
    "Best estimates on period rates. *e85* is life expectancy at 85, and *s(100)* the probability of reaching 100.",
  "break-values":
    "Best estimates when improvement stops after so many years. *e0*, *e40* and *e65* are cohort life expectancies.",
  "first-year":
    "*Origin corrected* fits start from the last year's observed rates. Slopes are annual improvement rates.",
  "analytic-intervals":
    "Period figures, with limits (*lo*, *hi*) worked out from the index's error instead of simulated.",
  "highest-age":
    "The age reached by a cohort's last survivor: the likeliest (*mode*), and the one exceeded once in 100.",
  "one-in-200": "Cohort life expectancy that 99.5% of paths stay below, with and without error in the estimated drift.",
};
const LIMIT_ORDER = ["lo", "central", "hi"];

function studiesPart({ studies }) {
  const groups = groupBy(studies, (row) => row.study);
  const about = (name) => context.studies[name] ?? { title: name, at: "at" };
  const charts = groups.map(([name, rows]) => STUDY_CHARTS[name]?.(about(name), rows));
  const tables = groups.map(([name, rows]) => {
    if (STUDY_CHARTS[name]) return null;
    const { title, model } = about(name);
    const heading = subheading(title, model && element("span", { class: "muted" }, ` \u00b7 ${model}`));
    return [heading, STUDY_HELP[name] && helpText(STUDY_HELP[name]), pivot(about(name), rows)];
  });
  return [figures(charts), tables];
}

/** Builds a study's table, with a row for each quantity and basis and a column for each value of `at`. */
function pivot(study, rows) {
  const lines = groupBy(rows, (row) => row.quantity).flatMap(([quantity, ofQuantity]) => {
    const values = nonEmpty(column(ofQuantity, "value"));
    const decimals = values.every(Number.isInteger) ? 0 : decimalsFor(Math.max(...values.map(Math.abs)));
    return groupBy(ofQuantity, (row) => row.basis)
      .sort(([first], [second]) => LIMIT_ORDER.indexOf(first) - LIMIT_ORDER.indexOf(second))
      .map(([basis, cells], position) => ({ quantity: position ? "" : quantity, basis, cells, decimals }));
  });
  const cell = (at) => (row) => fixed(where(row.cells, { at })[0]?.value, row.decimals);
  const columns = [
    distinct(rows, "quantity").length > 1 && ["", (row) => row.quantity, "code"],
    [`${capitalised(study.at)}:`, (row) => row.basis, "code"],
    ...ascending(rows, "at").map((at) => [String(at ?? ""), cell(at), "number"]),
  ];
  return table(lines, columns, { compact: true });
}

function movingPatternChart(study, rows) {
  const traces = groupBy(rows, (row) => row.quantity).map(([age, ofAge], position) => {
    const color = seriesColour(position);
    return [
      line(age, where(ofAge, { basis: "fitted" }), "at", "value", { color }),
      line(age, where(ofAge, { basis: "projected" }), "at", "value", { color, dash: "dot" }),
    ];
  });
  const caption = "How strongly each age follows the index, in rolling fits and (dotted) as projected";
  return chart(study.title, caption, traces, { x: { title: capitalised(study.at) } });
}

function highestAgeChart(study, rows) {
  const traces = groupBy(rows, (row) => row.basis).map(([cohort, ofCohort], position) =>
    line(cohort, ofCohort, "at", "value", { color: seriesColour(position) }),
  );
  const axes = { x: { title: capitalised(study.at) }, y: { tickformat: ".0%", rangemode: "tozero" } };
  return chart(study.title, "The age that a cohort's last survivor reaches", traces, axes);
}
