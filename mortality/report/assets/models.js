// Shows the models side by side: their figures, their measures and their changes since the last run.

const modelColumn = ["Model", (row) => row.model, "code"];

function modelsPart(population) {
  const { recommended } = population;
  const comparison = [...recommendedFirst(population.comparison, recommended), ...population.basis_comparison];
  const done = where(comparison, { status: "ok" });
  if (!done.length) return null;
  const estimate = (name) => (row) => [fixed(row[name]), small(interval(row[`${name}_lo`], row[`${name}_hi`]))];
  const base = where(done, { model: recommended })[0]?.annuity65;
  const against = (row) => (base && row.annuity65 != null ? 100 * (row.annuity65 / base - 1) : null);
  const scores = pooledScores(population, context.headlineMeasure);
  const warningNumbers = (model) =>
    population.remarks.flatMap(({ subjects, number }) => (number && subjects.includes(model) ? number : []));
  const name = ({ model }) => [
    model,
    element("sup", { class: "mark" }, warningNumbers(model).join(",")),
    model === recommended && small(model === context.ensemble ? "recommended" : "quoted above"),
  ];
  const columns = [
    ["Model", name, "code"],
    ["Life expectancy", (row) => (row.status === "ok" ? estimate("e65")(row) : row.status), "number"],
    ["Annuity", estimate("annuity65"), "number"],
    done.length > 1 && [`Against ${recommended}`, (row) => signed(against(row), 1, "%"), "number"],
    ["1\u00a0in\u00a0200", (row) => fixed(row.annuity65_var995), "number"],
    scores.length && ["Backtest CRPS", (row) => crpsCell(where(scores, { model: row.model })[0]), "number"],
    ["Fitted to", fittedTo, "code"],
    ["Break", (row) => row.break_year, "number"],
    ["What it is", (row) => describeModel(row, row.model === recommended), "prose"],
  ].filter(Boolean);
  const scoresKey = `*CRPS* is the error, in years, of past forecasts of period life expectancy at 65; *coverage* counts
    the outcomes inside their 90% intervals.`;
  const intervalsOf = (name) =>
    done.map((row) => ({ model: row.model, median: row[name], lo: row[`${name}_lo`], hi: row[`${name}_hi`] }));
  return [
    helpText(`Medians at age 65, with 95% intervals; a raised number points to a warning that most of the other models
      do not share. *1 in 200* is the annuity value that 99.5% of paths stay below. A *break* year is the last year of the
      old trend. *Lee-Carter* (lc) moves every age with one index;
      *CBD* moves the level and the slope of old-age mortality. A *cohort effect* stays with
      those born in one year. *Linked populations* share a trend, so they cannot drift far apart.
      ${scores.length ? scoresKey : ""}`),
    byFamily(comparison, columns, recommended),
    done.length > 1 &&
      figures(
        intervalChart("Life expectancy at 65", "Median and 95% interval", intervalsOf("e65"), recommended),
        intervalChart("Annuity at 65", "Median and 95% interval", intervalsOf("annuity65"), recommended),
      ),
  ];
}

/** Builds the table of models: the recommended one, then each family under a heading with the range of its medians. */
function byFamily(comparison, columns, recommended) {
  const others = comparison.filter((row) => row.model !== recommended);
  const families = groupBy(others, (row) => (isBasis(row) ? "Your basis" : (context.families[row.model] ?? "Other models")));
  const rows = [...where(comparison, { model: recommended }), ...families.flatMap(([, members]) => members)];
  const shown = table(rows, columns, { chosen: (row) => row.model === recommended });
  const lines = [...shown.querySelector("tbody").rows];
  for (const [title, members] of families) {
    const range = (name) => {
      const values = column(members, name).filter((value) => value != null);
      const text = values.length > 1 && interval(Math.min(...values), Math.max(...values));
      return element("td", { class: "number" }, text);
    };
    const heading = element("th", { scope: "rowgroup", class: "code" }, element("b", {}, title));
    const rest = element("td", { colspan: columns.length - 3 });
    const line = element("tr", { class: "family" }, heading, range("e65"), range("annuity65"), rest);
    const body = element("tbody", {}, line, members.map((row) => lines[rows.indexOf(row)]));
    shown.querySelector("table").append(body);
  }
  return shown;
}

function crpsCell(score) {
  if (!score) return BLANK;
  return [fixed(score.crps), small(`coverage ${coverageText(score)}`)];
}

function fittedTo(row) {
  if (row.status !== "ok" || isBasis(row)) return BLANK;
  return [span(row.first_year, row.last_year), small(`ages ${span(row.first_age, row.last_age)}${provisionalWords(row)}`)];
}

const describeProcess = (row) => nonEmpty([row.process, row.jump_off && `starts from ${row.jump_off} rates`]).join("; ");

function describeModel(row, isRecommended) {
  if (row.status !== "ok") return remarkList([{ kind: row.status, message: row.reason }]);
  return [
    isBasis(row) ? row.process : context.models[row.model],
    isRecommended && small(describeProcess(row)),
    row.reason && remarkList([{ kind: "blank", message: row.reason }]),
  ];
}

const SHARES = ["survival_to_100", "reduction"];

function measuresPart({ measures, recommended }) {
  if (!measures.length) return null;
  const figure = (name) => (row) => (SHARES.includes(row.measure) ? percent(row[name], 2) : significant(row[name]));
  const names = { median: "Median", mean: "Mean", lo: "2.5%", hi: "97.5%", var995: "VaR 99.5%", cte995: "CTE 99.5%" };
  return [
    helpText(`For a person of each age in the valuation year, at ${context.interest} interest. *Insurance* pays 1
      at the end of the year of death, and the *net premium* buys it in level yearly payments. The *improvement rate* is
      the average at that age over the projection. *VaR* is the value that 99.5% of paths stay below, and *CTE* the
      mean from there up.`),
    chooser("Model", distinct(measures, "model"), { initial: recommended }, (model) => {
      const rows = groupBy(where(measures, { model }), (row) => row.measure).flatMap(([, group]) => group);
      return [
        subheading(model),
        table(rows, [
          ["Measure", (row) => measureName(row.measure), "code"],
          ["Age", (row) => row.age, "number"],
          ...Object.entries(names).map(([name, title]) => [title, figure(name), "number"]),
          rows.some((row) => row.reason) && ["Why blank", (row) => row.reason, "prose"],
        ]),
      ];
    }),
  ];
}

function changesPart({ changes, recommended }) {
  if (!changes.length) return null;
  const difference = (title, name) => [title, (row) => signed(row[name], 3), "number"];
  const columns = [
    modelColumn,
    ["Measure", (row) => measureName(row.measure), "code"],
    ["Before", (row) => fixed(row.previous, 3), "number"],
    ["Now", (row) => fixed(row.current, 3), "number"],
    difference("Change", "change"),
    difference("Revised data", "revised_data"),
    difference("New years", "new_years"),
    difference("Settings", "changed_settings"),
    difference("Code", "changed_code"),
  ];
  return [
    helpText(`These are the changes since run ${changes[0].previous_run}. The four causes on the right add up to each.`),
    table(recommendedFirst(changes, recommended), columns, { chosen: (row) => row.model === recommended }),
  ];
}
