// Unpacks a population's tables, and queries them.

const context = JSON.parse(document.getElementById("context").textContent);

const unpack = (id) => inflate(document.getElementById(id).textContent);

function inflate(packed) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let position = 0; position < text.length; position++) bytes[position] = text.charCodeAt(position);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).text();
}

/** Loads a population of a large report. Its data is a script, because a page opened from disk may not use fetch. */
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

/** Returns a population, numbered from 1, with each of its tables as a list of rows under the table's name. */
async function loadPopulation(number) {
  const page = context.pages[number - 1];
  const { tables, residuals, remarks } = JSON.parse(await (page ? loadPage(page) : unpack(`data-${number}`)));
  const population = { ...context.populations[number - 1], residuals, remarks };
  for (const [name, columns] of Object.entries(tables)) {
    const titles = Object.keys(columns);
    population[name] = (columns[titles[0]] ?? []).map((_, row) =>
      Object.fromEntries(titles.map((title) => [title, columns[title][row]])),
    );
  }
  return withBasisApart({ ...population, ...population.populations[0] });
}

const where = (rows, wanted) => rows.filter((row) => Object.keys(wanted).every((name) => row[name] === wanted[name]));
const column = (rows, name) => rows.map((row) => row[name]);
const distinct = (rows, name) => [...new Set(column(rows, name))];
const ascending = (rows, name) => distinct(rows, name).sort((first, second) => first - second);
const recommendedFirst = (rows, model) => [...where(rows, { model }), ...rows.filter((row) => row.model !== model)];

/** Returns `[label, rows]` pairs, in the order in which the labels first appear. */
function groupBy(rows, label) {
  const groups = new Map();
  for (const row of rows) {
    if (!groups.has(label(row))) groups.set(label(row), []);
    groups.get(label(row)).push(row);
  }
  return [...groups];
}

/** Returns an index from the fit that `model` uses, because each fit has its own scale. */
function indexOfModel(population, model, index) {
  const structure = where(population.comparison, { model })[0]?.structure;
  return where(population.parameters, { structure, parameter: index });
}

/** Returns the fit whose index was tested and searched for outliers, which is the first that has this index. */
const testedStructure = (population, index) => where(population.parameters, { parameter: index })[0]?.structure;
