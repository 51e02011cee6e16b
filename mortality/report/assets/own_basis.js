// Shows the user's own basis on a population's page: in the fans, and against the deaths.

const BASIS_STYLES = {
  basis: ["Your basis", { color: RED, width: 2 }],
  "basis-improved": ["Your base table, our improvements", { color: RED, width: 1.4, dash: "dash" }],
};
const isBasis = (row) => row.model in BASIS_STYLES;

/** Moves the basis's rows out of the models' tables, since it has no fit and no interval. */
function withBasisApart(population) {
  const apart = {};
  for (const name of ["comparison", "fans"]) {
    apart[name] = population[name].filter((row) => !isBasis(row));
    apart[`basis_${name}`] = population[name].filter(isBasis);
  }
  return { ...population, ...apart };
}

const basisLines = ({ basis_fans: rows }) =>
  Object.entries(BASIS_STYLES).map(([model, [name, style]]) => line(name, where(rows, { model }), "year", "median", style));

function basisExperiencePart({ basis_experience: rows }) {
  if (!rows.length) return null;
  const charts = groupBy(rows, (row) => row.weights).flatMap(([weights, own]) =>
    ["age", "year"].map((by) => {
      const points = where(own, { by }).map((row) => ({ ...row, fitted: own[0].ratio }));
      return ratioChart(by, points, { subject: `By ${weights}: actual over expected`, dottedIs: "your basis", fit: "Overall" });
    }),
  );
  return [
    helpText(`*Expected* deaths are the exposures at your basis's rates for each age and year. If the points slope with
      age, no single percentage of the table fits them all.`),
    figures(charts),
  ];
}
