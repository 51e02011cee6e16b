// Shows fan charts of a model's simulated future, after the past that it continues.

function forecastsPart(population) {
  const { fans, recommended } = population;
  if (!fans.length) return null;
  return [
    helpText(`A *fan* shows the median of the simulated paths, and the bands that hold 80% and 95% of them. A *period* life
      expectancy uses one calendar year's rates, so it is lower than the cohort figure above while mortality falls.`),
    chooser("Model", distinct(fans, "model"), { initial: recommended }, (model) => {
      const indexes = distinct(where(fans, { model }), "series").filter((series) => series !== context.headlineMeasure);
      return [
        figures(expectancyFan(population, model), finalIntervals(population, model)),
        figures(indexes.map((index) => indexFan(population, model, index, indexes.length === 1))),
      ];
    }),
  ];
}

/** A fund has too few deaths for a life expectancy of its own in each year. */
const pastName = (credibility) => (credibility.length ? "The reference, at the fund's level" : "Observed");

function recommendedFan(population) {
  const { fans, history, credibility, recommended: model } = population;
  const series = context.headlineMeasure;
  const fan = fanTraces("Median", where(fans, { series, model }));
  const traces = [pastLine(pastName(credibility), where(history, { series }), "year"), fan, basisLines(population)];
  const caption = `Years left to live if each calendar year's death rates never changed. The headline figure, a cohort life expectancy, also allows for
    later improvement. The model is ${model}.`;
  return fan.length && chart(measureName(series), caption, traces, { height: 250 });
}

function expectancyFan(population, model) {
  const { fans, history, credibility } = population;
  const series = context.headlineMeasure;
  const own = where(fans, { series, model });
  if (!own.length) return null;
  const others = groupBy(where(fans, { series }), (row) => row.model).filter(([name]) => name !== model);
  const otherModels = others.map(([name, rows]) => ({
    ...line("Other models' medians", rows, "year", "median", { color: "#a9b1ba", width: 0.8 }),
    text: rows.map(() => escapeLabel(name)),
    hovertemplate: "%{text}, %{x}: %{y:.2f}<extra></extra>",
  }));
  const past = pastLine(pastName(credibility), where(history, { series }), "year");
  const traces = [past, otherModels, fanTraces(model, own), basisLines(population)];
  return chart(`${measureName(series)}: ${model}`, "Years", traces, { height: 330 });
}

/** Charts every model's period life expectancy in the last projected year. */
function finalIntervals({ fans }, model) {
  const rows = where(fans, { series: context.headlineMeasure });
  const year = Math.max(...column(rows, "year"));
  const last = where(rows, { year }).map((row) => ({ ...row, lo: row.lo95, hi: row.hi95 }));
  const title = `${measureName(context.headlineMeasure)} in ${year}`;
  return last.length > 1 && intervalChart(title, "Each model's median and 95% interval", last, model);
}

function indexFan(population, model, index, wide) {
  const past = pastLine("Fitted", indexOfModel(population, model, index), "at");
  const traces = [past, fanTraces(model, where(population.fans, { model, series: index }))];
  const caption = capitalised(INDEX_MEANINGS[index] ?? "the model's own index");
  return chart(`Index ${index}: ${model}`, caption, traces, { wide });
}
