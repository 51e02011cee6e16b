// Shows the experience of member records by lives and by amounts, and the ratings that follow from it.

const wholePercent = (ratio) => percent(ratio, 0);
const groupTitle = (by) => element("bdi", {}, by === "pension" ? "Yearly pension" : capitalised(by));

function membersPart({ member_experience: rows, ratings, credibility: [fund] }) {
  if (!rows.length) return null;
  const hasAmounts = rows.some((row) => row.amounts_ratio != null);
  const groups = groupBy(rows, (row) => row.by).filter(([by]) => by !== "all");
  const charted = groups.filter(([by]) => !["age", "year"].includes(by));
  const [all] = rows;
  const within = (prefix) => `90%: ${interval(all[`${prefix}lo90`], all[`${prefix}hi90`], percent)}`;
  return [
    helpText(`The figures are actual deaths over those expected at ${fund ? "the reference's" : "the population's own"}
      rates. *By lives*, every member counts once. *By amounts*, each counts in proportion to their pension, as they do in
      the liability. Neighbouring groups with very few deaths are joined, and any other such group is left blank, since
      its figures could point to a person.`),
    element(
      "dl",
      { class: "facts" },
      headlineFact("Deaths", grouped(all.actual), `in ${grouped(all.exposure)} years of exposure`),
      headlineFact("By lives", percent(all.ratio), within("")),
      hasAmounts && headlineFact("By amounts", percent(all.amounts_ratio), within("amounts_")),
    ),
    figures(charted.map(([by, group]) => groupChart(by, group, hasAmounts))),
    figures([...charted, ...groups.filter((each) => !charted.includes(each))].map(([by, group]) => groupTable(by, group, hasAmounts))),
    ratingsTable(ratings),
  ];
}

function groupTable(by, rows, hasAmounts) {
  const estimate = (prefix) => (row) => [
    wholePercent(row[`${prefix}ratio`]),
    small(interval(row[`${prefix}lo90`], row[`${prefix}hi90`], wholePercent)),
  ];
  return table(rows, [
    [groupTitle(by), (row) => element("bdi", {}, row.group), "prose"],
    ["Actual", (row) => grouped(row.actual), "number"],
    ["Expected", (row) => grouped(row.expected), "number"],
    ["By lives", estimate(""), "number"],
    hasAmounts && ["By amounts", estimate("amounts_"), "number"],
  ]);
}

function groupChart(by, rows, hasAmounts) {
  const trace = (name, prefix, color, shift) => {
    const points = rows.map((row) => ({ median: row[`${prefix}ratio`], lo: row[`${prefix}lo90`], hi: row[`${prefix}hi90`] }));
    return {
      name,
      x: rows.map((_, position) => position + shift),
      y: column(points, "median"),
      hovertemplate: "%{y:.0%}<extra></extra>",
      mode: "markers",
      marker: { color, size: 7 },
      error_y: errorBars(points, color, 1.4),
    };
  };
  const traces = [trace("By lives", "", BLACK, hasAmounts ? -0.08 : 0), hasAmounts && trace("By amounts", "amounts_", BLUE, 0.08)];
  const labels = rows.map((row) => escapeLabel(row.group));
  const ticktext = by === "pension" ? labels.map((label) => label.replace(/ (?=\S+$)/, "<br>")) : labels;
  return chart(`Actual over expected by ${by}`, "With 90% intervals.", nonEmpty(traces), {
    x: { tickvals: rows.map((_, position) => position), ticktext, range: [-0.5, rows.length - 0.5] },
    y: { tickformat: ".0%" },
  });
}

function ratingsTable(rows) {
  if (!rows.length) return null;
  const isRated = rows.some((row) => row.rating65 != null);
  const estimate = (name, format) => (row) => [format(row[name]), small(interval(row[`${name}_lo90`], row[`${name}_hi90`], format))];
  const rateRatio = (row) => (row.level === row.base ? "base" : estimate("rate_ratio", fixed)(row));
  return [
    subheading("Ratings"),
    helpText(`A *rate ratio* compares a group with the base group, at the same ages and with the other factors held equal.
      ${isRated ? `A *rating* is what a book is valued on: the group's mortality as a percentage of the average member's.
      It fades with age, and it is drawn towards 100% where *credibility* is low.` : "No member is rated."} The intervals
      are 90%. A factor's deaths are those of both sexes, which share its effects.`),
    table(rows, [
      ["Factor", (row) => groupTitle(row.factor), "prose"],
      ["Group", (row) => element("bdi", {}, row.level), "prose"],
      ["Deaths", (row) => grouped(row.deaths), "number"],
      ["Rate ratio", rateRatio, "number"],
      isRated && ["Rating up to 65", estimate("rating65", wholePercent), "number"],
      isRated && ["At 85", (row) => wholePercent(row.rating85), "number"],
      isRated && ["Credibility", (row) => wholePercent(row.credibility), "number"],
    ]),
  ];
}
