// Why the recommended figure is what it is, and every population's in one chart.

const percent = (share, decimals = 1) => fixed(share == null ? null : 100 * share, decimals, "%");

/** The recent pace, the assumed pace and the start, in words. */
function explanation({ outlook: [row], credibility }) {
  if (!row) return null;
  const pace = (value) => `${value < 0 ? "rose" : "fell"} by ${percent(Math.abs(value))} a year`;
  const subject = credibility?.length ? "The reference's death rates" : "Death rates";
  const trend = row.trend_level == null ? "" : `, where the earlier trend gives ${fixed(row.trend_level, 0)}`;
  const last = row.last_year === row.base_year ? "" : `${row.last_year} was ${fixed(row.observed_level, 0)}${trend}, and `;
  const shock =
    row.annuity_if_gone_percent != null &&
    ` If what is left of the ${row.shock_year} shock is gone at once, the annuity moves by
    ${signed(row.annuity_if_gone_percent, 1, "%")}; if it stays for good, by ${signed(row.annuity_if_staying_percent, 1, "%")}.`;
  return element(
    "p",
    { class: "explanation" },
    `${subject} at ages ${span(row.first_age, row.last_age)} ${pace(row.recent_pace)} in
    ${span(row.pace_first_year, row.base_year)}. The projection assumes an improvement of ${percent(row.assumed_pace)} a year
    in its first ten years and ${percent(row.long_run_pace)} in the long run. With ${row.base_year} as 100, ${last}it
    starts at ${fixed(row.start_level, 0)}.`,
    shock,
  );
}

function outlookPart(population) {
  if (!population.outlook.length) return null;
  const steering = population.recommended === context.ensemble && "--long-term-rate sets the long run to your own view.";
  return [
    element("p", { class: "key" }, withOptions(`${steering || ""} --final-outlier sets what becomes of a recent shock.`)),
    figures(startChart(population), improvementMap(population)),
  ];
}

function startChart({ outlook: [row], levels }) {
  const of = (series) => where(levels, { series });
  const base = where(levels, { series: "observed", year: row.base_year });
  const recent = of("observed").filter(({ year }) => year > row.base_year - 15);
  const traces = [
    pastLine("Observed", recent, "year"),
    of("trend").length && line("Trend before the shock", of("trend"), "year", "value", { color: GREY, dash: "dash" }),
    line(`Projected: ${row.model}`, of("projected"), "year", "value", { color: BLUE, width: 2.2 }),
    line("Start", of("projected").slice(0, 1), "year", "value", { color: RED }),
  ];
  const caption = `Standardised death rate at ages ${span(row.first_age, row.last_age)}, ${base[0].year} = 100`;
  return chart("Where the projection starts", caption, traces, { height: 360 });
}

function improvementMap({ outlook: [row], improvements }) {
  if (!improvements.length) return null;
  const trace = {
    type: "heatmap",
    x: column(improvements, "year"),
    y: improvements.map(({ age }) => age + 2),
    z: improvements.map(({ value }) => 100 * value),
    zmin: -4,
    zmax: 4,
    colorscale: HIGHER_IS_RED,
    reversescale: true,
    colorbar: { thickness: 10, outlinewidth: 0, ticksuffix: "%" },
    hoverongaps: false,
    hovertemplate: "Around age %{y} in %{x}: %{z:.1f}%<extra></extra>",
  };
  const [x, style] = [row.last_year + 1, { color: INK, width: 1 }];
  return chart(
    "Improvement by age and year",
    "The yearly fall in death rates; red is a rise. Left of the line observed, as five-year means; right of it projected.",
    [trace],
    {
      x: { showgrid: false },
      y: { title: "Age", showgrid: false },
      height: 360,
      legend: false,
      layout: { shapes: [{ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: style }] },
    },
  );
}

/** A row for each country while they are few enough to name, else the figures in rank order. */
function allPopulationsChart() {
  const rows = context.populations.filter(({ e65 }) => e65?.[0] != null).sort((one, other) => other.e65[0] - one.e65[0]);
  if (rows.length < 2) return null;
  const names = distinct(rows, "name");
  const isNamed = names.length <= 40;
  const offsets = { female: -0.2, total: 0, male: 0.2 };
  const colours = { female: PALETTE[1], total: GREY, male: BLUE };
  const traces = groupBy(rows, (row) => row.sex).map(([sex, group]) => ({
    name: sex,
    x: group.map(({ e65 }) => e65[0]),
    y: group.map((row, rank) => (isNamed ? names.indexOf(row.name) + offsets[sex] : rank + 1)),
    text: group.map(({ label, e65 }) => `${plainLabel(label)}: ${fixed(e65[0])} (${interval(e65[1], e65[2])})`),
    hoverinfo: "text",
    mode: "markers",
    marker: { color: colours[sex], size: isNamed ? 7 : 3 },
    error_x: {
      visible: isNamed,
      array: group.map(({ e65 }) => e65[2] - e65[0]),
      arrayminus: group.map(({ e65 }) => e65[0] - e65[1]),
      color: colours[sex],
      thickness: 1.2,
      width: 0,
    },
  }));
  const ticks = { tickvals: names.map((_, position) => position), ticktext: names.map(plainLabel) };
  const y = isNamed ? { ...ticks, range: [names.length - 0.4, -0.6] } : { title: "Rank", autorange: "reversed" };
  const caption = "Cohort life expectancy at 65 in each one's valuation year: the recommended median and 95% interval";
  const height = isNamed ? 60 + 24 * names.length : 360;
  return figures(chart("All populations", caption, traces, { y, height, wide: true }));
}
