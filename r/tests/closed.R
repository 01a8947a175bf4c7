source("helpers/expect.R")

set.seed(1)
sites <- data.frame(
  forest = rnorm(60),
  habitat = factor(rep(c("wet", "NA", "d\u00fcne"), 20), c("wet", "d\u00fcne", "NA")),
  grazed = rep(c(TRUE, FALSE, FALSE, TRUE), 15),
  size = ordered(rep(c("small", "big", "huge", "big", "small"), 12), c("small", "big", "huge")),
  count = sample(1:5, 60, TRUE),
  site = rep(letters[1:10], each = 6)
)
wind <- matrix(rnorm(180), 60)
lam <- exp(1.3 + sites$forest / 2 + rep(rnorm(10, 0, 0.5), each = 6))
y <- matrix(rbinom(180, rpois(60, lam), plogis(0.3 - wind / 2)), 60)
y[c(3, 70)] <- NA
frame <- unmarkedFramePCount(y, sites, list(wind = wind))

# By a direct sum, with R's own model matrices.
loglik <- function(beta, X, V) {
  lam <- exp(X %*% beta[seq_len(ncol(X))])
  p <- matrix(plogis(V %*% beta[-seq_len(ncol(X))]), 60, byrow = TRUE)
  each <- vapply(1:60, function(i) log(sum(dpois(N, lam[i]) * evidence(y[i, ], p[i, ]))), 0)
  sum(each, na.rm = TRUE)
}
matrix_of <- function(f, data) model.matrix(f, model.frame(f, data, na.action = NULL))
visits <- data.frame(wind = as.vector(t(wind)), obsNum = factor(rep(1:3, 60)))

signals(pcount(~1 ~ 1, frame, K = 5), "message", "K is ignored")
fit <- suppressMessages(pcount(~wind ~ forest, frame, K = 5))
X <- matrix_of(~forest, sites)
V <- matrix_of(~wind, visits)
direct <- optim(c(1, 0, 0, 0), loglik, X = X, V = V, method = "BFGS", hessian = TRUE,
                control = list(fnscale = -1, reltol = 1e-12))
cov <- solve(-direct$hessian)
stopifnot(identical(names(coef(fit)), c("lam(Int)", "lam(forest)", "p(Int)", "p(wind)")))
near(coef(fit), direct$par, 1e-4)
near(coef(fit, "det"), direct$par[3:4], 1e-4)
near(vcov(fit), cov, 1e-5)
near(vcov(fit, type = "state"), cov[1:2, 1:2], 1e-5)
near(c(logLik(fit), -fit@negLogLike), rep(direct$value, 2), 1e-6)
near(c(AIC(fit), fit@AIC, BIC(fit)), c(8, 8, 4 * log(60)) - 2 * direct$value, 1e-5)
ends <- direct$par + outer(sqrt(diag(cov)), qnorm(c(0.05, 0.95)))
near(confint(fit, type = "det", level = 0.9), ends[3:4, ], 1e-3)
stopifnot(identical(dimnames(confint(fit, 2)), list("lam(forest)", c("0.025", "0.975"))))
upper <- confint(fit, "lam(forest)", method = "profile")[2]
at_upper <- optim(direct$par[-2], function(x) -loglik(append(x, upper, 1), X, V), method = "BFGS")
near(direct$value + at_upper$value, qchisq(0.95, 1) / 2, 1e-3)
printed <- capture.output(tables <- summary(fit))
stopifnot("det (logit scale):" %in% printed, identical(printed, capture.output(fit)))
near(tables$state$SE, sqrt(diag(cov))[1:2], 1e-4)

own <- predict(fit, "state")
stopifnot(identical(names(own), c("Predicted", "SE", "lower", "upper")))
near(own$Predicted, exp(X %*% coef(fit, "state")), 1e-10)
near(own$SE, own$Predicted * sqrt(rowSums(X %*% cov[1:2, 1:2] * X)), 1e-3)
near(predict(fit, "det")$Predicted, plogis(V %*% coef(fit, "det")), 1e-10)
new <- predict(fit, "det", data.frame(wind = c(1L, NA)), appendData = TRUE)
near(new[c("Predicted", "wind")], c(plogis(sum(coef(fit, "det"))), NA, 1, NA), 1e-10)
expected <- own$Predicted * plogis(coef(fit)[3] + coef(fit)[4] * wind)
near(fitted(fit), expected, 1e-10)
near(residuals(fit), y - expected, 1e-10)
near(predict(fit, "state", level = NULL), cbind(own$Predicted, NA, NA, NA), 1e-10)
weights <- dpois(N, own$Predicted[1]) * evidence(y[1, ], predict(fit, "det")$Predicted[1:3])
near(abundance(fit)$mean[1], sum(N * weights) / sum(weights), 1e-8)
near(abundance(fit, total = TRUE)$mean, sum(abundance(fit)$mean), 1e-8)

# A saved fit has lost its Python object.
near(predict(unserialize(serialize(fit, NULL)), "state"), own, 1e-5)

# An S4 frame, whose class is not defined here.
s4 <- asS4(structure(list(), y = y, siteCovs = sites, obsCovs = visits,
                     class = "unmarkedFramePCount"))
near(coef(pcount(~wind ~ forest, s4, starts = c(1, 0, 0, 0))), direct$par, 1e-4)

# Factors keep the order of their levels, and every kind of column its NA.
sites$habitat[1] <- sites$grazed[2] <- sites$count[4] <- NA
frame <- unmarkedFramePCount(y, sites, visits["wind"])
degree <- 2
formula <- ~ habitat + grazed + size + I(count > 2) + poly(forest, degree)
both <- as.formula(paste("~obsNum ~", deparse(formula[[2]])))
signals(pcount(both, frame), "DataWarning", "9 observation.* dropped.*y\\[1, 1\\]")
wide <- suppressWarnings(pcount(both, frame))
X <- matrix_of(formula, sites)
terms <- c("Int", sub("degree", "2", colnames(X)[-1]))
stopifnot(identical(names(coef(wide, "state", altNames = FALSE)), terms), nobs(wide) == 57)
near(logLik(wide), loglik(coef(wide), X, matrix_of(~obsNum, visits)), 1e-8)
near(predict(wide, "state", sites[1:9, ])$Predicted, exp(X %*% coef(wide, "state"))[1:9], 1e-9)
one <- transform(sites[6, ], habitat = "d\u00fcne", size = "small")
near(predict(wide, "state", one)$Predicted, exp(X %*% coef(wide, "state"))[6], 1e-9)

mixed <- pcount(~1 ~ forest + (1 | site), frame)
typical <- exp(cbind(1, sites$forest) %*% coef(mixed, "state"))
near(predict(mixed, "state", re.form = NA)$Predicted, typical, 1e-10)
near(predict(mixed, "state", sites["forest"])$Predicted, typical, 1e-10)
effects <- matrix(log(predict(mixed, "state")$Predicted / typical), 6)
near(effects, effects[rep(1, 6), ], 1e-10)
stopifnot(sd(effects) > 0.1)

signals(pcount(~1 ~ 1, list(y = y * 0)), "FitWarning", "boundary|singular")
signals(pcount(~1 ~ 1, list(y = replace(y, 62, -1))), "DataError", "y\\[2, 2\\].*-1 is negative")
signals(pcount(~1 ~ wind, frame), "pgfc_error", "lam has wind, but .* in siteCovs")
signals(pcount(~forest, frame), "pgfc_error", "two parts")
signals(pcount(~1 ~ 1, sites), "pgfc_error", "must be an unmarkedFramePCount")
signals(pcount(~1 ~ 1, list(y = y, obsCovs = list(wind = t(wind)))), "pgfc_error", "of 60 by 3")
signals(pcount(~1 ~ 1, list(y = y, siteCovs = sites[-1, ])), "pgfc_error", "59 rows, but needs 60")
signals(pcount(~1 ~ 1, frame, starts = 1), "pgfc_error", "needs 1 for lam, 1 for p")
signals(pcount(~1 ~ 1, frame, mixtrue = "NB"), "pgfc_error", "no argument mixtrue")
signals(pcount(~1 ~ 1, frame, control = list(maxit = 9)), "message", "ignores control")
signals(predict(fit, "gamma"), "pgfc_error", "one of state, det")
signals(predict(fit, "state", data.frame(x = 1)), "pgfc_error", "lacks forest")
signals(predict(wide, "state", transform(one, habitat = "bog")), "pgfc_error", "bog")
signals(predict(fit, "state", newData = sites), "pgfc_error", "no argument newData")
signals(pcount(~1 ~ 1, list(y = y, obsCovs = list(wind = c(wind)))), "pgfc_error", "be a matrix")
contrasts(frame$siteCovs$habitat) <- contr.sum(3)
signals(pcount(~1 ~ habitat, frame), "pgfc_warning", "habitat has contrasts set in R")
