# Prints the median seconds of one rival call, then its deviance or residual sum of squares.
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
} else {
  suppressMessages(library(segmented))
  call <- function() sum(residuals(segmented(lm(k ~ year, data = data), npsi = 3))^2)
}

times <- replicate(5, system.time(result <<- call())[["elapsed"]])
cat(median(times), format(result, digits = 12))
