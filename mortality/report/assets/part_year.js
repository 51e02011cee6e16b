// Shows the year so far, from weekly deaths: against the same weeks of earlier years, and against the projection.

function partYearPart({ part_year: rows, credibility: [fund] }) {
  if (!rows.length) return null;
  const latest = rows.at(-1);
  const asLevel = (deaths) => (deaths * latest.level) / latest.deaths;
  const expected = latest.expected != null && { median: asLevel(latest.expected), lo: asLevel(latest.lo90), hi: asLevel(latest.hi90) };
  const points = { x: column(rows, "year"), y: column(rows, "level"), hovertemplate: "%{x}: %{y:.1f}%<extra></extra>" };
  const traces = [
    { name: "Observed", ...points, mode: "markers", marker: { color: BLACK, size: 8 } },
    expected && {
      name: `Expected by ${latest.model}, with a 90% range`,
      x: [latest.year + 0.15],
      y: [expected.median],
      mode: "markers",
      marker: { color: BLUE, size: 8 },
      error_y: errorBars([expected], BLUE, 2),
    },
  ];
  return [
    helpText(`These are the ${fund ? "reference population's " : ""}deaths from age 65 in weeks 1 to ${latest.weeks} of each
      year. They leave out the last weeks that are published, whose deaths may not all be registered. The *level* allows
      for the population's size and age: it is the deaths over those of a usual season at the rates of ${latest.year - 1}.
      No projection uses the weeks of ${latest.year}.`),
    expected &&
      element(
        "dl",
        { class: "facts" },
        headlineFact(`Deaths so far in ${latest.year}`, grouped(latest.deaths), `weeks 1 to ${latest.weeks}`),
        headlineFact("Expected", grouped(latest.expected), `90%: ${interval(latest.lo90, latest.hi90, grouped)}`),
        headlineFact("Against the projection", signed(100 * (latest.deaths / latest.expected - 1), 1, "%"), latest.model),
      ),
    figures(
      chart("Mortality in the same weeks of each year", "The level, in percent", traces, { x: { dtick: 1, tickformat: "d" } }),
      table(rows, [
        ["Year", (row) => row.year, "code"],
        ["Deaths", (row) => grouped(row.deaths), "number"],
        ["Level", (row) => fixed(row.level, 1, "%"), "number"],
      ]),
    ),
  ];
}
