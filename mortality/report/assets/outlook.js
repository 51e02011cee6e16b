// Explains the assumptions behind the recommended figures, and charts all populations together.

/** Describes the recent and the assumed improvement rates, and the level at which the projection starts. */
function explanation({ outlook: [row], credibility }) {
  if (!row) return null;
  const movement = (value) => `${value < 0 ? "rose" : "fell"} by ${percent(Math.abs(value))} a year`;
  const subject = credibility?.length ? "The reference's death rates" : "Death rates";
  const trend = row.trend_level == null ? "" : `, where the earlier trend gives ${fixed(row.trend_level, 0)}`;
  const last = row.last_year === row.base_year ? "" : `${row.last_year} was ${fixed(row.observed_level, 0)}${trend}, and `;
  const shock =
    row.annuity_if_gone_percent != null &&
    ` If what is left of the ${row.shock_year} shock ends at once, the annuity moves by
    ${signed(row.annuity_if_gone_percent, 1, "%")}; if it is permanent, by ${signed(row.annuity_if_staying_percent, 1, "%")}.`;
  return element(
    "p",
    { class: "explanation" },
    `${subject} at ages ${span(row.first_age, row.last_age)} ${movement(row.recent_pace)} in
    ${span(row.pace_first_year, row.base_year)}. The projection assumes an improvement of ${percent(row.assumed_pace)} a year
    in its first ten years and ${percent(row.long_run_pace)} in the long run. With ${row.base_year} as 100, ${last}the
    projection starts at ${fixed(row.start_level, 0)}.`,
    shock,
  );
}

function outlookPart(population) {
  if (!population.outlook.length) return null;
  const longTerm = population.recommended === context.ensemble && "--long-term-rate sets your own long-term improvement rate.";
  return [
    element("p", { class: "help" }, withOptions(`${longTerm || ""} --final-outlier sets how long a recent shock lasts.`)),
    figures(startChart(population), improvementMap(population)),
  ];
}

function startChart({ outlook: [row], levels }) {
  const of = (series) => where(levels, { series });
  const recent = of("observed").filter(({ year }) => year > row.base_year - 15);
  const traces = [
    pastLine("Observed", recent, "year"),
    line("Trend before the shock", of("trend"), "year", "value", { color: GREY, dash: "dash" }),
    line(`Projected: ${row.model}`, of("projected"), "year", "value", { color: BLUE, width: 2.2 }),
    line("Start", of("projected").slice(0, 1), "year", "value", { color: RED }),
  ];
  const caption = `Standardised death rate at ages ${span(row.first_age, row.last_age)}, ${row.base_year} = 100`;
  return chart("Where the projection starts", caption, traces, { height: 360 });
}

function improvementMap({ outlook: [row], improvements }) {
  if (!improvements.length) return null;
  const trace = {
    x: column(improvements, "year"),
    y: improvements.map(({ age }) => age + 2),
    z: improvements.map(({ value }) => 100 * value),
    reversescale: true,
    colorbar: { ticksuffix: "%" },
    hovertemplate: "Around age %{y} in %{x}: %{z:.1f}%<extra></extra>",
  };
  const caption = `The yearly fall in death rates; red is a rise. Values left of the line are observed five-year means,
    and those right of it are projected.`;
  const layout = { shapes: [verticalLine(row.last_year + 1, { color: BLACK, width: 1 })] };
  return heatMap("Improvement by age and year", caption, trace, 4, { height: 360, layout });
}

/** Charts life expectancy with a row for each country or, if there are too many to name, in rank order. */
function allPopulationsChart() {
  const rows = context.populations.filter((row) => row.median != null).sort((one, other) => other.median - one.median);
  if (rows.length < 2) return null;
  const names = distinct(rows, "name");
  const isNamed = names.length <= 40;
  const offsets = { female: -0.2, total: 0, male: 0.2 };
  const colours = { female: PALETTE[1], total: GREY, male: BLUE };
  const traces = groupBy(rows, (row) => row.sex).map(([sex, group]) => ({
    name: sex,
    x: column(group, "median"),
    y: group.map((row, rank) => (isNamed ? names.indexOf(row.name) + offsets[sex] : rank + 1)),
    text: group.map((row) => `${escapeLabel(row.label)}: ${fixed(row.median)} (${interval(row.lo, row.hi)})`),
    hoverinfo: "text",
    mode: "markers",
    marker: { color: colours[sex], size: isNamed ? 7 : 3 },
    error_x: { ...errorBars(group, colours[sex], 1.2), visible: isNamed },
  }));
  const ticks = { tickvals: names.map((_, position) => position), ticktext: names.map(escapeLabel) };
  const y = isNamed ? { ...ticks, range: [names.length - 0.4, -0.6] } : { title: "Rank", autorange: "reversed" };
  const caption = "Cohort life expectancy at 65 in each one's valuation year: the recommended median and 95% interval";
  const height = isNamed ? 60 + 24 * names.length : 360;
  return figures(chart("All populations", caption, traces, { y, height, wide: true }));
}
