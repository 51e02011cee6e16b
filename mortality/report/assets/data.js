// Unpacking a population's tables, and asking questions of them.

const context = JSON.parse(document.getElementById("context").textContent);

const unpack = (id) => inflate(document.getElementById(id).textContent);

function inflate(packed) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let position = 0; position < text.length; position++) bytes[position] = text.charCodeAt(position);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).text();
}

/** A large report keeps each population in a script of its own, since a page opened from disk may not fetch. */
function loadPage(address) {
  return new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: address });
    script.onload = () => {
      resolve(inflate(script.dataset.payload));
      script.remove();
    };
    script.onerror = () => reject(new URIError(`${address} is missing. Keep that folder beside this file.`));
    document.head.append(script);
  });
}

/** Every table as a list of rows, under its own name. Populations are numbered from 1. */
async function loadPopulation(number) {
  const page = context.pages[number - 1];
  const { tables, residuals } = JSON.parse(await (page ? loadPage(page) : unpack(`data-${number}`)));
  const population = { ...context.populations[number - 1], residuals };
  for (const [name, columns] of Object.entries(tables)) {
    const titles = Object.keys(columns);
    population[name] = columns[titles[0]].map((_, row) =>
      Object.fromEntries(titles.map((title) => [title, columns[title][row]])),
    );
  }
  return { ...population, ...population.populations[0] };
}

const where = (rows, wanted) => rows.filter((row) => Object.keys(wanted).every((name) => row[name] === wanted[name]));
const column = (rows, name) => rows.map((row) => row[name]);
const distinct = (rows, name) => [...new Set(column(rows, name))];
const menuOf = (values, label = String) => values.map((value) => [value, label(value)]);
const measureName = (measure) => context.measures[measure] ?? measure;
const recommendedFirst = (rows, model) => [...where(rows, { model }), ...rows.filter((row) => row.model !== model)];

function groupBy(rows, label) {
  const groups = new Map();
  for (const row of rows) {
    if (!groups.has(label(row))) groups.set(label(row), []);
    groups.get(label(row)).push(row);
  }
  return [...groups];
}

/** An index on the scale of the fit that `model` uses. Fits to other years scale theirs differently. */
function indexOfModel(population, model, index) {
  const structure = where(population.comparison, { model })[0]?.structure;
  return where(population.parameters, { structure, parameter: index });
}

/** The fit whose index was tested and searched for outliers: the first that has it. */
const testedStructure = (population, index) => where(population.parameters, { parameter: index })[0]?.structure;

const INDEX_MEANINGS = {
  k: "level of mortality",
  k1: "level of mortality",
  k2: "slope of mortality by age",
  k3: "curvature of mortality by age",
  K: "group's level of mortality",
  kappa: "deviation from the group",
  s1: "main movement of the rates",
  r1: "main movement of the gap between the sexes",
};
const indexName = (index) => (index in INDEX_MEANINGS ? `${index}, the ${INDEX_MEANINGS[index]}` : index);
