# Writes figures/: what gnm, glm, urca, strucchange and segmented give on the bundled US rates and on inputs/.
# From the repository's root: Rscript tests/parity/figures.R
# A file in inputs/ is simulated only if it is missing, so the figures do not depend on R's random generator.

suppressPackageStartupMessages({
  library(gnm)
  library(urca)
  library(strucchange)
  library(segmented)
})

here <- function(...) file.path("tests", "parity", ...)

save_table <- function(table, ...) {
  table[] <- lapply(table, function(column) if (is.double(column)) signif(column, 12) else column)
  write.csv(table, here(...), row.names = FALSE, quote = FALSE)
}

# Calls `compute` on each row of `cases`, and puts that row's columns before each row of its result.
for_each <- function(cases, compute) {
  rows <- lapply(seq_len(nrow(cases)), function(row) {
    case <- cases[row, , drop = FALSE]
    data.frame(case, do.call(compute, as.list(case)), row.names = NULL)
  })
  do.call(rbind, rows)
}

every <- function(...) expand.grid(..., stringsAsFactors = FALSE)

# Inputs ----

# A small population, in which some cells have no deaths, with a cohort effect and faster improvement at younger ages.
simulate_deaths <- function() {
  set.seed(1)
  cells <- every(age = 60:89, year = 1995:2019)
  log_rate <- with(cells, {
    -4.7 + 0.1 * (age - 60) - (0.025 - 0.0005 * (age - 60)) * (year - 1995) + 0.08 * sin((year - age) / 4)
  })
  cells$exposure <- round(500 * exp(-((cells$age - 60) / 22)^2) * runif(nrow(cells), 0.9, 1.1), 1)
  cells$deaths <- rpois(nrow(cells), cells$exposure * exp(log_rate))
  cells
}

# Random walks whose drift changes after the given years, and noise about lines that bend in them.
simulate_indexes <- function() {
  set.seed(2)
  year <- 1950:2019
  line <- function(changes, slopes) cumsum(slopes[findInterval(year, changes + 1) + 1])
  walk <- function(...) round(line(...) + cumsum(rnorm(length(year), sd = 0.6)), 4)
  noisy <- function(...) round(line(...) + rnorm(length(year), sd = 0.6), 4)
  data.frame(
    year,
    walk_0 = walk(NULL, -1),
    walk_1 = walk(1985, c(-0.5, -2)),
    walk_2 = walk(c(1970, 1995), c(-2, -0.3, -1.8)),
    walk_3 = walk(c(1965, 1983, 2003), c(-0.3, -2, -0.5, -2.5)),
    line_0 = noisy(NULL, -1),
    line_1 = noisy(1985, c(-0.5, -2)),
    line_2 = noisy(c(1970, 1995), c(-2, -0.3, -1.8)),
    line_3 = noisy(c(1965, 1983, 2003), c(-0.3, -2, -0.5, -2.5))
  )
}

input <- function(name, simulate) {
  if (!file.exists(here("inputs", name))) save_table(simulate(), "inputs", name)
  read.csv(here("inputs", name))
}

# Ages x years.
us_rates <- function(sex, ages, years) {
  path <- list.files("mortality", "^us_death_rates[.]csv$", recursive = TRUE, full.names = TRUE)
  table <- read.csv(path, comment.char = "#", check.names = FALSE)
  table <- table[table$sex == sex, ]
  t(table[match(years, table$year), as.character(ages)])
}

# The rates have five decimals and no counts, so 100,000 years of exposure in each cell give whole deaths.
us_deaths <- function(sex, ages, years) {
  cbind(every(age = ages, year = years), exposure = 1e5, deaths = round(1e5 * c(us_rates(sex, ages, years))))
}

us_index <- function(sex, years) data.frame(year = years, value = colMeans(log(us_rates(sex, 0:99, years))))

populations <- list(
  us_female = us_deaths("female", 55:89, 1970:2019),
  us_male = us_deaths("male", 55:89, 1970:2019),
  us_male_all_ages = us_deaths("male", 0:99, 1950:2019),
  simulated = input("deaths.csv", simulate_deaths)
)
simulated <- input("indexes.csv", simulate_indexes)
indexes <- c(
  list(
    us_female = us_index("female", 1950:2019),
    us_male = us_index("male", 1950:2019),
    us_male_all_years = us_index("male", 1933:2022)
  ),
  lapply(simulated[-1], function(value) data.frame(year = simulated$year, value))
)

# Fits ----

# logit q is the predictor, and q = 1 - exp(-m).
logit_q <- structure(class = "link-glm", list(
  name = "logit q",
  linkfun = function(m) log(expm1(m)),
  linkinv = function(eta) log1p(exp(eta)),
  mu.eta = plogis,
  valideta = function(eta) TRUE
))

# Redundant columns are dropped first: at a tight tolerance glm no longer detects them.
fit_linear <- function(terms, cells, link = "log") {
  design <- model.matrix(terms, cells)
  pivoted <- qr(design)
  design <- design[, pivoted$pivot[seq_len(pivoted$rank)]]
  family <- quasipoisson(link)  # Poisson's deviance, for rates weighted by their exposures
  glm(deaths / exposure ~ 0 + design, family, cells, weights = exposure, epsilon = 1e-12, maxit = 100)
}

fit_model <- function(population, model) {
  cells <- populations[[population]]
  if (model %in% c("apc", "m7", "plat")) {  # cohorts with under four cells have no weight
    cells <- cells[ave(cells$age, cells$year - cells$age, FUN = length) >= 4, ]
  }
  cells <- transform(cells, x = factor(age), t = factor(year), born = factor(year - age), u = age - mean(range(age)))
  set.seed(3)  # gnm starts at random
  fit <- switch(model,
    lee_carter = gnm(
      deaths / exposure ~ Mult(x, t), eliminate = x, family = quasipoisson, data = cells, weights = exposure,
      tolerance = 1e-9, verbose = FALSE
    ),
    cbd = fit_linear(~ 0 + t + t:u, cells, logit_q),
    apc = fit_linear(~ x + t + born, cells),
    m7 = fit_linear(~ t + t:u + t:I(u^2) + born, cells),
    plat = fit_linear(~ x + t + t:u + born, cells)
  )
  stopifnot(fit$converged)
  list(fit = fit, cells = cbind(cells[c("age", "year")], rate = c(fitted(fit))))
}

cases <- rbind(
  every(population = c("us_female", "us_male", "simulated"), model = c("lee_carter", "cbd", "apc", "m7", "plat")),
  every(population = "us_male_all_ages", model = "lee_carter")
)
fits <- setNames(Map(fit_model, cases$population, cases$model), paste(cases$population, cases$model))

save_table(for_each(cases, function(population, model) {
  with(fits[[paste(population, model)]], list(deviance = deviance(fit), cells = nrow(cells), parameters = c(fit$rank)))
}), "figures", "deviances.csv")

# Six ages by five years, with the first and last of each.
save_table(for_each(cases, function(population, model) {
  spaced <- function(values, count) round(seq(min(values), max(values), length.out = count))
  subset(fits[[paste(population, model)]]$cells, age %in% spaced(age, 6) & year %in% spaced(year, 5))
}), "figures", "fitted_rates.csv")

# Unit roots ----

# urca tries a break in every year. Zivot and Andrews keep to the middle 70%, so the lowest of those is taken.
cases <- every(series = names(indexes), kind = c("level", "slope", "both"), lags = c(0, 2))
save_table(for_each(cases, function(series, kind, lags) {
  index <- indexes[[series]]
  test <- ur.za(index$value, c(level = "intercept", slope = "trend", both = "both")[[kind]], lags)
  middle <- ceiling(15 * nrow(index) / 100):floor(85 * nrow(index) / 100)
  best <- middle[which.min(test@tstats[middle])]
  list(statistic = test@tstats[best], break_year = index$year[best], untrimmed_year = index$year[test@bpoint])
}), "figures", "zivot_andrews.csv")

save_table(for_each(every(series = names(indexes), lags = c(0, 1, 4)), function(series, lags) {
  value <- indexes[[series]]$value
  list(adf = ur.df(value, "trend", lags)@teststat[1], df_gls = c(ur.ers(value, "DF-GLS", "trend", lags)@teststat))
}), "figures", "dickey_fuller.csv")

save_table(for_each(every(series = names(indexes)), function(series) {
  test <- ur.kpss(indexes[[series]]$value, "tau", "short")
  list(lags = test@lag, statistic = test@teststat)
}), "figures", "kpss.csv")

# Breaks ----

save_table(for_each(every(series = names(indexes)), function(series) {
  index <- indexes[[series]]
  splits <- breakpoints(diff(index$value) ~ 1, h = 0.15)
  bic <- summary(splits)$RSS["BIC", ]
  last_steps <- na.omit(splits$breakpoints)  # step i ends in year i + 1
  list(fall_in_bic = bic[[1]] - min(bic[-1]), break_years = paste(index$year[last_steps + 1], collapse = " "))
}), "figures", "bai_perron.csv")

cases <- rbind(
  every(series = c("us_female", "us_male", "us_male_all_years", "walk_1", "walk_2", "walk_3"), changes = 1:3),
  data.frame(series = paste0("line_", 1:3), changes = 1:3)
)
save_table(for_each(cases, function(series, changes) {
  control <- seg.control(n.boot = 50, tol = 1e-10, it.max = 100, seed = 4)
  fit <- segmented(lm(value ~ year, indexes[[series]]), ~year, npsi = changes, control = control)
  stopifnot(nrow(fit$psi) == changes)
  list(rss = sum(residuals(fit)^2), change_years = paste(round(sort(fit$psi[, "Est."]), 6), collapse = " "))
}), "figures", "segmented.csv")

packages <- c("base", "gnm", "urca", "strucchange", "segmented")
save_table(for_each(every(package = packages), function(package) {
  list(version = format(packageVersion(package)))
}), "figures", "versions.csv")
