source("helpers/expect.R")

set.seed(2)
times <- rbind(matrix(c(1L, 2L, 4L, 5L), 20, 4, TRUE), matrix(c(2L, 3L, 4L, 7L), 20, 4, TRUE))
rain <- matrix(rnorm(160), 40)
wind <- matrix(rnorm(320), 40)
sites <- data.frame(rain = rnorm(40)) # a name that the periods have too
size <- rpois(40, exp(1.5 + sites$rain / 3))
y <- NULL
for (k in 1:4) {
  y <- cbind(y, matrix(rbinom(80, size, plogis(wind[, 2 * k - 1:0] / 2)), 40))
  size <- rbinom(40, size, 0.7) + rpois(40, exp(rain[, k] / 2))
}
y[5, 3:4] <- NA

# By a forward pass. A period's rain holds until the next, and the first's before it too.
loglik <- function(beta, times) {
  survive <- outer(N, N, function(from, to) dbinom(to, from, plogis(beta[5])))
  sum(vapply(1:40, function(i) {
    alpha <- dpois(N, exp(beta[1] + beta[2] * sites$rain[i]))
    for (k in 1:4) {
      gamma <- exp(beta[3] + beta[4] * rain[i, max(k - 1, 1)])
      arrive <- outer(N, N, function(from, to) dpois(to - from, gamma))
      for (step in seq_len(diff(c(1, times[i, ]))[k])) alpha <- alpha %*% survive %*% arrive
      alpha <- alpha * evidence(y[i, 2 * k - 1:0], plogis(beta[6] + beta[7] * wind[i, 2 * k - 1:0]))
    }
    log(sum(alpha))
  }, 0))
}

frame <- unmarkedFramePCO(y, sites, list(wind = wind), list(rain = rain), numPrimary = 4)
fit <- pcountOpen(~rain, ~rain, ~1, ~wind, frame)
names <- c("lam(Int)", "lam(rain)", "gamConst(Int)", "gamConst(rain)", "omega(Int)", "p(Int)",
           "p(wind)")
stopifnot(identical(names(coef(fit)), names), fit@converged)
near(logLik(fit), loglik(coef(fit), matrix(1:4, 40, 4, TRUE)), 1e-8)
gamma <- coef(fit, "gamma")
near(predict(fit, "gamma")$Predicted, exp(gamma[1] + gamma[2] * t(rain[, 1:3])), 1e-10)
near(predict(fit, "omega")$Predicted, rep(plogis(coef(fit, "omega")), 120), 1e-10)
stopifnot(nrow(predict(fit, "lambda")) == 40, nrow(abundance(fit)) == 160)

uneven <- c(frame, list(primaryPeriod = times))
signals(pcountOpen(~1, ~1, ~1, ~1, uneven), "message", "20 site.* no count in the first period")
gaps <- pcountOpen(~rain, ~rain, ~1, ~wind, uneven)
stopifnot(identical(dim(fitted(gaps)), dim(y)), !anyNA(fitted(gaps)))
near(logLik(gaps), loglik(coef(gaps), times), 1e-8)

other <- suppressWarnings(
  pcountOpen(~1, ~1, ~1, ~1, frame, "NB", dynamics = "trend", immigration = TRUE)
)
names <- c("lam(Int)", "gamTrend(Int)", "p(Int)", "iota(Int)", "alpha(alpha)")
stopifnot(identical(names(coef(other)), names))
held <- suppressWarnings(pcountOpen(~1, ~1, ~1, ~1, frame, fix = "gamma", starts = c(2, 1, 0)))
stopifnot(identical(names(coef(held)), c("lam(Int)", "omega(Int)", "p(Int)")))

signals(pcountOpen(~1, ~1, ~1, ~1, frame, dynamics = "ricker"), "DomainError", "no PGF")
signals(pcountOpen(~1, ~wind, ~1, ~1, frame), "pgfc_error", "yearlySiteCovs or siteCovs")
signals(pcountOpen(~1, ~1, ~1, ~1, list(y = y, numPrimary = 3)), "pgfc_error", "divides the 8")
backwards <- c(frame, list(primaryPeriod = -times))
signals(pcountOpen(~1, ~1, ~1, ~1, backwards), "pgfc_error", "increasing")
signals(pcount(~1 ~ 1, frame), "pgfc_error", "need pcountOpen")
