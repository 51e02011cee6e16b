// Says in plain sentences what the five papers' methods found for a population, and what each does to the annuity.

// Each finding has a question, its source, and a function that gives the answer and its effect on the annuity.
const FINDINGS = [
  ["Did the trend change?", "Trend break: Wiratama, Kim and Ko (2019)", breakFinding],
  ["Do good and bad years leave a lasting mark?", "Unit root: Wiratama, Kim and Ko (2019)", unitRootFinding],
  ["Or do rates keep to a line with one bend?", "Broken trend: Chan, Li and Cheung (2008)", brokenTrendFinding],
  ["Were some years exceptional?", "Outliers: Li and Chan (2007)", outlierFinding],
  ["Is improvement moving to other ages?", "Moving age pattern: Kingdom (2008)", agePatternFinding],
  ["What if the trend changes again?", "Future trend changes: Börger and Schupp (2015)", trendChangeFinding],
];
const NOT_TESTED = "This could not be tested on the data.";

function findingsPart(population) {
  if (!population.recommended || !population.tests.length) return null;
  const [fund] = population.credibility;
  const rows = FINDINGS.map(([question, source, find]) => {
    const cells = find(population).map((text) => element("p", {}, text));
    return element("div", { class: "finding" }, element("p", {}, element("b", {}, question), small(source)), cells);
  });
  const whose = fund && [
    "The fund takes its trend from ",
    element("bdi", {}, fund.reference),
    ", so the findings are that population's. The annuities are the fund's own. ",
  ];
  const scope = `Each row answers a question about the past, and then values the annuity at 65 in two ways. The gaps show
    how much rests on the choice of model; they are not adjustments to make to the figures above. A few tenths of a
    percent can be noise from the simulation. The 1-in-200 margin is what must be added to the annuity to cover all but
    one in 200 of a model's futures.`;
  return [element("p", { class: "help" }, whose, scope), rows];
}

/** Returns a test of the series that decides the verdict: the first index, without outliers if the run says so. */
function decisiveTest({ tests }, test) {
  const [{ index }] = tests;
  const [adjusted] = context.testAdjusted ? where(tests, { index: index + ADJUSTED, test }) : [];
  const row = adjusted ?? where(tests, { index, test })[0];
  return row?.reject == null ? null : row;
}

const resultOf = ({ comparison }, model) => where(comparison, { model }).find((row) => row.annuity65 != null);
const isShockAdjusted = (row) => Boolean(row.structure?.includes("-calm"));
const gapInWords = (value, base) => `${higherOrLower(100 * (value / base - 1))} (${fixed(value)} against ${fixed(base)})`;

/** Says that the run cannot tell, if it has no figures from one of these models. */
function lacking(population, ...models) {
  const missing = models.filter((model) => !resultOf(population, model));
  return missing.length ? `This run cannot tell the effect: it has no figures from ${missing.join(" or ")}.` : null;
}

/** Lists in what two models differ besides the point of comparing them, since that is part of any gap. */
function otherDifferences(one, other, { point, also }) {
  return nonEmpty([
    also,
    one.first_year !== other.first_year && "the years that they use",
    point !== "shock" && isShockAdjusted(one) !== isShockAdjusted(other) && "how they treat the recent shock",
    one.jump_off !== other.jump_off && "their starting rates",
  ]);
}

/** Sets two models' annuities side by side. Each comes with the words for what it assumes. */
function compared(population, [model, way], [rival, rivalWay], options = {}) {
  const [one, other] = [resultOf(population, model), resultOf(population, rival)];
  if (!one || !other) return lacking(population, model, rival);
  const gap = gapInWords(one.annuity65, other.annuity65);
  const differences = otherDifferences(one, other, options);
  const margin = (row) => percent(row.annuity65_var995 / row.annuity65 - 1);
  const isTheirs = ({ subjects, number }) => number && (subjects.includes(model) || subjects.includes(rival));
  const marks = column(population.remarks.filter(isTheirs), "number");
  const warnings = marks.length ? ` See warning${marks.length > 1 ? "s" : ""} ${marks.join(", ")}.` : "";
  return [
    differences.length
      ? `The run has no like-for-like figure. ${way}, the annuity is ${gap}, but the two models also differ in
        ${new Intl.ListFormat("en-GB").format(differences)}.`
      : `${way}, the annuity is ${gap}.`,
    one.annuity65_var995 && other.annuity65_var995 && ` The 1-in-200 margin is ${margin(one)} against ${margin(other)}.`,
    small(`${model} against ${rival}, ${rivalWay}.${warnings}`),
  ];
}

function breakFinding(population) {
  const test = decisiveTest(population, "hlt");
  if (!test) return [NOT_TESTED, ""];
  // Without a unit root the break is dated in levels, and the verdict has that year.
  const year = population.verdict?.match(/break after (\d+)/)?.[1] ?? test.break_year;
  const [raw] = where(population.tests, { index: population.tests[0].index, test: "hlt" });
  const only = raw?.reject === false ? " That shows only once the exceptional years are set apart." : "";
  const found = test.reject
    ? `Yes. Death rates have followed a different trend since ${year}.${only}`
    : `Not clearly. The likeliest turning point is ${year}, but ordinary ups and downs could explain it.`;
  const rows = where(population.studies, { study: "break-values", quantity: "annuity at 65" });
  const years = Math.max(...column(rows, "at"));
  const [without] = where(rows, { at: years, basis: "without a break" });
  const broken = where(rows, { at: years }).find((row) => row !== without);
  if (!without || !broken) {
    const why = population.credibility.length ? "that is worked out only when the reference itself is projected" : "it lacks that study";
    return [found, lacking(population, "lc-tested") ?? `This run cannot tell the effect: ${why}.`];
  }
  return [
    found,
    [
      `On the trend since ${broken.basis.split(" ").at(-1)} alone, the annuity is ${gapInWords(broken.value, without.value)}.`,
      small(`One Lee-Carter fit, with the break and without it. Best estimates, with ${years} years of improvement.`),
    ],
  ];
}

function unitRootFinding(population) {
  const breakTest = decisiveTest(population, "hlt");
  const test = breakTest && decisiveTest(population, breakTest.reject ? "adf-gls-break" : "adf-gls");
  const found = test?.reject
    ? "No. After a good or a bad year, death rates have returned to their trend."
    : "They may. The test finds no clear pull back to the trend, so uncertainty is taken to build up year by year.";
  const effect = compared(population, ["lc-trend", "If rates always return to one straight trend"], ["lc-rwd", "in which every year leaves its mark"]);
  return [test ? found : NOT_TESTED, effect];
}

function brokenTrendFinding(population) {
  const test = decisiveTest(population, "zivot-andrews");
  const found = test?.reject
    ? `Yes. Death rates have kept close to a line that bends after ${test.break_year}.`
    : `Not clearly. The best such line bends after ${test?.break_year}, but rates do not keep close enough to it to be sure.`;
  const model = resultOf(population, "lc-broken-trend");
  // The rival must treat a recent shock alike, or the gap would be the shock's.
  const rival = model && isShockAdjusted(model) ? "lc-outlier" : "lc-rwd";
  const dated = test && model?.break_year !== test.break_year ? ", as it is dated with the exceptional years left in" : "";
  const way = `If rates keep to the line since ${model?.break_year}${dated}`;
  const effect = compared(population, ["lc-broken-trend", way], [rival, "which has no bend and no pull back to a line"]);
  return [test ? found : NOT_TESTED, effect];
}

function outlierFinding(population) {
  const [{ index }] = population.tests;
  if (!where(population.outlier_fits, { index }).length) return [NOT_TESTED, ""];
  const outliers = where(population.outliers, { index });
  // No direction is given: where the ages move against each other, a fall in the index can be a rise in deaths.
  const lasted = { AO: "a one-off", TC: "an effect that faded", LS: "a lasting step", IO: "an effect that carried on" };
  const model = resultOf(population, "lc-outlier");
  const hasShock = model && isShockAdjusted(model);
  const onset = population.outlook[0]?.shock_year;
  // The models take a recent shock out before they search, whatever type a search of the raw index gives it.
  const kind = (row) => (row.assumed || (onset && row.year >= onset) ? "too recent to say if it will last" : lasted[row.type]);
  const listed = groupBy(outliers, kind).map(([words, rows]) => `${ascending(rows, "year").join(", ")} (${words})`);
  const found = [
    listed.length ? `Yes: ${listed.join("; ")}.` : "No single year stands out from the usual ups and downs.",
    hasShock && ` Any excess deaths of the recent shock${onset ? `, from ${onset} on,` : ""} are treated as exceptional.`,
  ];
  if (model && !hasShock && !outliers.length) return [found, "None, since there is nothing to take out."];
  // The rival should project its index in the same way, or the gap would be partly the process's.
  const processOf = (row) => row?.process?.split(" with ")[0];
  const rivals = ["lc-rwd", "lc-arima"].filter((name) => resultOf(population, name));
  const alike = rivals.find((name) => processOf(resultOf(population, name)) === processOf(model));
  const rival = [alike ?? rivals[0] ?? "lc-rwd", "which treats those years like any other"];
  const options = { point: "shock", also: !alike && "how one year's change carries into the next" };
  return [found, compared(population, ["lc-outlier", "With those years set apart"], rival, options)];
}

function agePatternFinding(population) {
  const rows = (basis) => where(population.studies, { study: "improvement-by-age", basis });
  const [moving, still] = [rows("moving pattern"), rows("fixed pattern")];
  const rate = (group, at) => yearlyMovement(where(group, { at })[0]?.value / 100);
  const found = moving.length
    ? `If the past shift between ages goes on, death rates will ${rate(moving, 85)} when today's 65-year-olds are in their
      late eighties. With no shift, they will ${rate(still, 85)}.`
    : `This run lacks the study that would tell${population.credibility.length ? ", which is not made for a fund" : ""}.`;
  const models = [["lc-time-varying", "In the model with the shift"], ["lc-rwd", "whose pattern is fixed"]];
  return [found, compared(population, ...models, { also: "how they measure the trend" })];
}

function trendChangeFinding(population) {
  const model = resultOf(population, "cbd-trend-change");
  const years = ascending(where(population.trend_changes, { model: model?.model, index: "k1" }), "year");
  const count = years.length;
  const times = ["no change", "one change"][count] ?? `${count} changes`;
  const latest = count ? `, ${count > 1 ? "the last " : ""}in about ${Math.round(years.at(-1))}` : "";
  const found = model
    ? `This method finds ${times} in the trend of older people's death rates since ${model.first_year}${latest}.`
    : "This run lacks the model that would tell.";
  const models = [["cbd-trend-change", "In the model with future changes"], ["cbd-rwd", "which keeps the recent trend"]];
  return [found, compared(population, ...models, { also: "how they measure the trend" })];
}
