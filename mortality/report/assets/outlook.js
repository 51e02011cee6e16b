// Explains the assumptions behind the recommended figures, and charts all populations together.

/** Words a level on a base of 100: 102 is "2% above". */
function aboveOrBelow(level) {
  const gap = Math.round(level - 100);
  return gap ? `${Math.abs(gap)}% ${gap > 0 ? "above" : "below"}` : "level with";
}

/** Describes the recent and the assumed improvement rates, and the level at which the projection starts. */
function explanation({ outlook: [row], credibility }) {
  if (!row) return null;
  const subject = credibility?.length ? "The reference population's death rates" : "Death rates";
  const againstTrend =
    row.trend_level == null
      ? ""
      : `, and ${aboveOrBelow((100 * row.observed_level) / row.trend_level)} where the earlier trend was heading`;
  const lastYear =
    row.last_year !== row.base_year &&
    `In ${row.last_year} they were ${aboveOrBelow(row.observed_level)} those of ${row.base_year}${againstTrend}.`;
  const past = `${subject} at ages ${span(row.first_age, row.last_age)}
    ${yearlyMovement(row.recent_pace, ["fell", "rose"])} from ${row.pace_first_year} to ${row.base_year}. `;
  const future = `The projection starts ${aboveOrBelow(row.start_level)} the rates of ${row.base_year}.
    ${row.shock_year == null ? "Rates" : "Apart from any fading of the recent shock, rates"} then
    ${yearlyMovement(row.assumed_pace)} for ten years. In the long run they ${yearlyMovement(row.long_run_pace)}.`;
  return [element("p", { class: "explanation" }, past, lastYear), element("p", { class: "explanation" }, future)];
}

function outlookPart(population) {
  const [row] = population.outlook;
  if (!row) return null;
  const shock =
    row.annuity_if_gone_percent != null &&
    `If what is left of the shock of ${row.shock_year} ended at once, the annuity would be
    ${higherOrLower(row.annuity_if_gone_percent)}. If it stayed for good, the annuity would be
    ${higherOrLower(row.annuity_if_staying_percent)}. --final-outlier sets how long it lasts.`;
  const longTerm = population.recommended === context.ensemble && "--long-term-rate sets your own long-term improvement rate.";
  return [
    element("p", { class: "help" }, withOptions(nonEmpty([shock, longTerm]).join(" "))),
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
  const caption = `The death rate at ages ${span(row.first_age, row.last_age)} (standardised), as a percentage of ${row.base_year}'s`;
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
  const provisional = improvements.find((each) => each.provisional);
  const caption = `The yearly fall in death rates; red is a rise. Values left of the line are observed five-year means,
    and those right of it are projected.${provisional ? ` From ${provisional.year} they rest on provisional data.` : ""}`;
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
