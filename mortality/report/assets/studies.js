// The papers' own comparisons: two as charts, the others as small tables.

const STUDY_CHARTS = { "moving-b": movingPatternChart, "highest-age-chances": highestAgeChart };
const STUDY_KEYS = {
  "break-outlook":
    "Best estimates on period rates. *e85* is life expectancy at 85, and *s(100)* the chance of reaching 100.",
  "break-values":
    "Best estimates when improvement stops after so many years. *e0*, *e40* and *e65* are cohort life expectancies.",
  "first-year":
    "*Origin corrected* fits start from the last year's observed rates. Slopes are the annual fall in the death rate.",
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
  const tables = groups
    .filter(([name]) => !STUDY_CHARTS[name])
    .map(([name, rows]) => [
      element(
        "h4",
        {},
        about(name).title,
        about(name).model && element("span", { class: "quiet" }, ` \u00b7 ${about(name).model}`),
      ),
      STUDY_KEYS[name] && key(STUDY_KEYS[name]),
      pivot(about(name), rows),
    ]);
  return [figures(charts), tables];
}

/** A row for each quantity and basis, and a column for each `at`. */
function pivot(study, rows) {
  const places = distinct(rows, "at").sort((first, second) => first - second);
  const hasQuantities = distinct(rows, "quantity").length > 1;
  const lines = groupBy(rows, (row) => row.quantity).flatMap(([quantity, ofQuantity]) => {
    const values = present(column(ofQuantity, "value"));
    const decimals = values.every(Number.isInteger) ? 0 : decimalsFor(Math.max(...values.map(Math.abs)));
    return groupBy(ofQuantity, (row) => row.basis)
      .sort(([first], [second]) => LIMIT_ORDER.indexOf(first) - LIMIT_ORDER.indexOf(second))
      .map(([basis, cells], position) => ({ quantity: position ? "" : quantity, basis, cells, decimals }));
  });
  const cell =
    (at) =>
    ({ cells, decimals }) =>
      fixed(where(cells, { at })[0]?.value, decimals);
  return table(
    lines,
    [
      ...(hasQuantities ? [["", (row) => row.quantity, "code"]] : []),
      [`${capitalised(study.at)}:`, (row) => row.basis, "code"],
      ...places.map((at) => [String(at ?? ""), cell(at), "number"]),
    ],
    { compact: true },
  );
}

function movingPatternChart(study, rows) {
  const traces = groupBy(rows, (row) => row.quantity).map(([age, ofAge], position) => {
    const color = PALETTE[position % PALETTE.length];
    const projected = where(ofAge, { basis: "projected" });
    return [
      line(age, where(ofAge, { basis: "fitted" }), "at", "value", { color }),
      line(age, projected, "at", "value", { color, dash: "dot" }),
    ];
  });
  const caption = "How strongly each age follows the index, in rolling fits and (dotted) as projected";
  return chart(study.title, caption, traces, { x: { title: capitalised(study.at) } });
}

function highestAgeChart(study, rows) {
  const traces = groupBy(rows, (row) => row.basis).map(([cohort, ofCohort], position) =>
    line(cohort, ofCohort, "at", "value", { color: PALETTE[position % PALETTE.length] }),
  );
  const axes = { x: { title: capitalised(study.at) }, y: { tickformat: ".0%", rangemode: "tozero" } };
  return chart(study.title, "The age that a cohort's last survivor reaches", traces, axes);
}
