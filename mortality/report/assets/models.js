// The models side by side: their figures, their measures, and how these moved since the last run.

const modelColumn = ["Model", (row) => row.model, "code"];

function modelsPart(population) {
  const { comparison, recommended } = population;
  const done = where(comparison, { status: "ok" });
  if (!done.length) return null;
  const estimate = (name) => (row) => [fixed(row[name]), small(interval(row[`${name}_lo`], row[`${name}_hi`]))];
  const base = where(done, { model: recommended })[0]?.annuity65;
  const against = (row) => (base && row.annuity65 != null ? 100 * (row.annuity65 / base - 1) : null);
  const scores = pooledScores(population, context.headlineMeasure);
  const score = (row) => where(scores, { model: row.model })[0];
  const columns = present([
    { cells: ["Model", (row) => [row.model, row.model === recommended && small("recommended")], "code"] },
    { cells: ["Life expectancy", estimate("e65"), "number"] },
    { cells: ["Annuity", estimate("annuity65"), "number"] },
    done.length > 1 && { cells: [`Against ${recommended}`, (row) => signed(against(row), 1, "%"), "number"] },
    { cells: ["1 in 200", (row) => fixed(row.annuity65_var995), "number"] },
    scores.length && { cells: ["Backtest CRPS", (row) => crpsCell(score(row)), "number"] },
    { cells: ["Fitted to", fittedTo, "code"] },
    { cells: ["Break", (row) => row.break_year, "number"] },
    { cells: ["What it is", describeModel, "prose"] },
  ]);
  const intervalsOf = (name) =>
    done.map((row) => ({ model: row.model, median: row[name], lo: row[`${name}_lo`], hi: row[`${name}_hi`] }));
  return [
    key(`Medians at age 65, with 95% intervals. *1 in 200* is the annuity value that 99.5% of paths stay below.
      A *break* year is the last year of the old trend. *Lee-Carter* (lc) moves every age with one index; *CBD* moves
      the level and the slope of old-age mortality.${scores.length ? ` *CRPS* is the error, in years, of past forecasts
      of period life expectancy at 65; *held* counts the outcomes inside their 90% intervals.` : ""}`),
    table(comparison, column(columns, "cells"), { chosen: (row) => row.model === recommended }),
    done.length > 1 && figures(
      intervalChart("Annuity at 65", "Median and 95% interval", intervalsOf("annuity65"), recommended),
      intervalChart("Life expectancy at 65", "Median and 95% interval", intervalsOf("e65"), recommended)),
  ];
}

function crpsCell(score) {
  if (!score) return BLANK;
  return [fixed(score.crps), small(`held ${Math.round(score.coverage90 * score.forecasts)} of ${score.forecasts}`)];
}

function fittedTo(row) {
  if (row.status !== "ok") return BLANK;
  return [span(row.first_year, row.last_year), small(`ages ${span(row.first_age, row.last_age)}`)];
}

function describeModel(row) {
  if (row.status !== "ok") return remarkList([{ kind: row.status, subjects: [], message: row.reason }]);
  return [
    context.models[row.model],
    small(present([row.process, row.jump_off && `starts from ${row.jump_off} rates`]).join("; ")),
    row.reason && remarkList([{ kind: "blank", subjects: [], message: row.reason }]),
    row.warning && element("small", { class: "flag", title: row.warning }, "See its warnings below"),
  ];
}

const NOTE_HEADINGS = { warning: "Warnings", repair: "Repairs and fallbacks", remark: "Remarks" };

function notesPart({ notes }) {
  const levels = [...new Set([...Object.keys(NOTE_HEADINGS), ...column(notes, "level")])];
  return levels.map((level) => {
    const remarks = groupBy(where(notes, { level }), (note) => note.message)
      .map(([message, group]) => ({ kind: level, message, subjects: present(distinct(group, "subject")) }));
    return remarks.length && [element("h4", {}, NOTE_HEADINGS[level] ?? capitalised(level)), remarkList(remarks)];
  });
}

const SHARES = ["survival_to_100", "reduction"];

function measuresPart({ measures, recommended }) {
  if (!measures.length) return null;
  const figure = (name) => (row) =>
    (SHARES.includes(row.measure) ? fixed(row[name] == null ? null : 100 * row[name], 2, "%") : significant(row[name]));
  const names = { median: "Median", mean: "Mean", lo: "2.5%", hi: "97.5%", var995: "VaR 99.5%", cte995: "CTE 99.5%" };
  return [
    key(`For a person of each age in the first projected year, at ${context.interest} interest. *Insurance* pays 1 at the
      end of the year of death, and the *net premium* buys it in level yearly payments. The *annual fall* is the average
      at that age over the projection. *VaR* is the value that 99.5% of paths stay below, and *CTE* the mean from there up.`),
    chooser("Model", menuOf(distinct(measures, "model")), recommended, (model) => {
      const rows = groupBy(where(measures, { model }), (row) => row.measure).flatMap(([, group]) => group);
      return [element("h4", {}, model), table(rows, [
        ["Measure", (row) => measureName(row.measure), "code"],
        ["Age", (row) => row.age, "number"],
        ...Object.entries(names).map(([name, title]) => [title, figure(name), "number"]),
        ...(rows.some((row) => row.reason) ? [["Why blank", (row) => row.reason, "prose"]] : []),
      ])];
    }),
  ];
}

function changesPart({ changes, recommended }) {
  if (!changes.length) return null;
  const causes = { revised_data: "Revised data", new_years: "New years", changed_settings: "Settings", changed_code: "Code" };
  return [
    key(`Since run ${changes[0].previous_run}. The four causes on the right add up to the change.`),
    table(changes, [
      modelColumn,
      ["Measure", (row) => measureName(row.measure), "code"],
      ["Before", (row) => fixed(row.previous, 3), "number"],
      ["Now", (row) => fixed(row.current, 3), "number"],
      ...Object.entries({ change: "Change", ...causes }).map(([name, title]) => [title, (row) => signed(row[name], 3), "number"]),
    ], { chosen: (row) => row.model === recommended }),
  ];
}
