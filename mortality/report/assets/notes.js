// Shows a population's warnings, repairs and remarks. Each comes once, with the numbers that differ in a table.

const NOTE_HEADINGS = { warning: "Warnings", repair: "Repairs and fallbacks", remark: "Remarks" };

function namesOf({ subjects }, fits) {
  if (fits.length > 1 && fits.every(({ structure }) => subjects.includes(structure))) return "Every fit";
  const names = subjects.map((subject) => subjectName(subject, fits));
  return names.join(names.some((name) => name.includes(",")) ? "; " : ", ");
}

/** Builds the table of the numbers that differ between a remark's subjects, folded away. */
function ownFigures({ headings, rows }, fits) {
  if (!rows.length) return null;
  const columns = [
    ["For", ([subjects]) => namesOf({ subjects }, fits), "prose"],
    ...headings.map((title, position) => [title, ([, numbers]) => numbers[position], "number"]),
  ];
  const summary = element("summary", {}, "Each model's figures");
  return element("details", { class: "printed" }, summary, table(rows, columns, { compact: true }));
}

/** Lists what bears on the headline figures. A warning has their numbers, and says which other models share it. */
function mainRemarks({ remarks, fits }) {
  const isWarning = (remark) => remark.kind === "warning";
  const main = where(remarks, { main: true }).map((each) => ({ ...each, about: !isWarning(each) && namesOf(each, fits) }));
  const sharedBy = (remark) => remark.subjects.length > 1 && small(`This holds for ${namesOf(remark, fits)}.`);
  return remarkList(main, (remark) => isWarning(remark) && (ownFigures(remark, fits) ?? sharedBy(remark)));
}

function notesPart({ remarks, fits }) {
  return Object.entries(NOTE_HEADINGS).map(([kind, title]) => {
    const named = where(remarks, { kind, main: false }).map((each) => ({ ...each, about: namesOf(each, fits) }));
    const above = kind === "warning" && where(remarks, { kind, main: true }).length;
    return named.length && [subheading(above ? "Further warnings" : title), remarkList(named, (remark) => ownFigures(remark, fits))];
  });
}
