# Prints the median processor seconds of one rival call, then its deviance or residual sum of squares.
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[2])
set.seed(1)

if (arguments[1] == "gnm") {
  suppressMessages(library(gnm))
  start <- scan(arguments[3], quiet = TRUE)
  data$age <- factor(data$age)
  data$year <- factor(data$year)
  call <- function() {
    deviance(gnm(deaths ~ -1 + age + Mult(age, year), offset = log(exposure), family = poisson,
                 data = data, start = start, verbose = FALSE))
  }
} else if (arguments[1] %in% c("m7", "plat", "rh")) {
  suppressMessages(library(gnm))
  start <- scan(arguments[3], quiet = TRUE)
  u <- data$age - mean(range(data$age))
  v <- u^2 - mean(unique(u)^2)
  age <- factor(data$age)
  year <- factor(data$year)
  # Cohort effects without the trends that the model leaves out, so that both sides fit the same model.
  born <- data$year - data$age
  seen <- sort(unique(born))
  trends <- cbind(1, poly(seen, if (arguments[1] == "rh") 1 else 2))
  basis <- qr.Q(qr(trends), complete = TRUE)[, -seq_len(ncol(trends))]
  cohort <- basis[match(born, seen), ]
  effects <- length(start) - length(seen) + seq_along(seen)
  start <- c(start[-effects], crossprod(basis, start[effects]))
  by_year <- model.matrix(~ -1 + year)
  formula <- switch(arguments[1],
    m7 = deaths ~ -1 + by_year + I(u * by_year) + I(v * by_year) + cohort,
    plat = deaths ~ -1 + age + by_year + I(-u * by_year) + cohort,
    rh = deaths ~ -1 + age + Mult(age, year) + cohort)
  call <- function() {
    deviance(gnm(formula, offset = log(exposure), family = poisson, data = data[c("deaths", "exposure")],
                 start = start, verbose = FALSE))
  }
} else {
  suppressMessages(library(segmented))
  call <- function() sum(residuals(segmented(lm(k ~ year, data = data), npsi = 3))^2)
}

times <- replicate(5, sum(system.time(result <<- call())[c("user.self", "sys.self")]))
cat(median(times), format(result, digits = 12))
