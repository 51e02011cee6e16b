// Plain labels for the names that the tables store. Stored names never change, so they are translated only here.

const STRUCTURE_NAMES = {
  lc: "Lee-Carter",
  "lc-moving": "Time-varying Lee-Carter",
  "lc-bms": "Booth-Maindonald-Smith",
  "lee-miller": "Lee-Miller",
  "li-lee": "Li-Lee",
  rh: "Renshaw-Haberman",
  "local-trend": "Recent trend",
};
const FIT_VARIANTS = { long: "long history", calm: "shock-adjusted", raw: "not shock-adjusted", other: "alternative" };

/** Labels a fit, whose stored name is its structure's with suffixes: "lc-calm" is "Lee-Carter, shock-adjusted". */
function fitName(fit) {
  const [, start, variant, years] = fit.match(/^(.+)-(?:(long|calm|raw|other)|(\d+)y)$/) ?? [];
  if (start) return `${fitName(start)}, ${FIT_VARIANTS[variant] ?? `last ${years} years`}`;
  return STRUCTURE_NAMES[fit] ?? (/^(cbd|apc|m\d)$/.test(fit) ? fit.toUpperCase() : capitalised(fit));
}

/** Labels the subject of a note, which may be a fit, a model, an index or something else. */
const subjectName = (subject, fits) =>
  where(fits, { structure: subject }).length && !(subject in context.models) ? fitName(subject) : subject;

const PARAMETER_NAMES = {
  pace: "improvement rate",
  "pool pace": "pool's improvement rate",
  "long-run pace": "pool's long-term improvement rate",
  period_improvement: "period improvement",
  cohort_improvement: "cohort improvement",
  long_term_rate: "long-term rate",
  "lasting sigma": "sigma net of Poisson noise",
};
const parameterName = (parameter) => PARAMETER_NAMES[parameter] ?? parameter;

const PARAMETER_MEANINGS = {
  a: "Typical log death rate at each age",
  b: "How strongly each age follows the index",
  pace: "The population's own recent yearly fall in log death rates",
  "pool pace": "The recent yearly fall in the pool of countries",
  "long-run pace": "The pool's yearly fall since 1950",
  "gap to the pool": "Log death rate less the pool's",
  a_trend: "Yearly change in a",
  b_trend: "Yearly change in b",
  g: "Cohort effect on the log death rate",
  A: "The group's typical log death rate at each age",
  B: "How strongly each age follows the group's index",
  alpha: "Typical gap to the group's log death rate",
  beta: "How strongly each age follows the deviation",
  period_improvement: "The age-period part of today's yearly fall in q",
  cohort_improvement: "The cohort part of today's yearly fall in q",
  long_term_rate: "The yearly fall in q that improvements converge to",
};

const INDEX_MEANINGS = {
  k: "level of mortality",
  k1: "level of mortality",
  k2: "slope of mortality by age",
  k3: "curvature of mortality by age",
  K: "group's level of mortality",
  kappa: "deviation from the group",
  s1: "first principal component of the rates",
  r1: "first principal component of the gap between the sexes",
};
const indexName = (index) => (index in INDEX_MEANINGS ? `${index}, the ${INDEX_MEANINGS[index]}` : index);
const measureName = (measure) => context.measures[measure] ?? measure;

const TEST_NAMES = {
  "zivot-andrews": "Zivot-Andrews",
  "adf-gls-break": "ADF-GLS with a break",
  "bai-perron": "Bai-Perron",
};
const testName = (test) => TEST_NAMES[test] ?? test.toUpperCase();
const OUTLIER_TYPES = { AO: "additive outlier", TC: "temporary change", LS: "level shift", IO: "innovational outlier" };
