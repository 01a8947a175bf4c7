# What a fit answers, in the shapes that unmarked gives.

types_of <- function(object) {
  types <- object@estimates$role
  types[types == "p"] <- "det"
  replace(types, types == "lam", if (object@model$model == "pcount") "state" else "lambda")
}

# Which of the coefficients are of this type. All are, if it is missing.
of_type <- function(object, type) {
  types <- types_of(object)
  if (missing(type)) return(seq_along(types))
  chosen <- which(sub("state", "lambda", types) %in% sub("state", "lambda", type))
  if (length(type) != 1 || !length(chosen)) refuse("type must be one of ", toString(unique(types)))
  chosen
}

coef.pgfcFit <- function(object, type, altNames = TRUE, ...) {
  estimates <- object@estimates[of_type(object, type), ]
  stats::setNames(estimates$estimate, if (altNames) rownames(estimates) else estimates$term)
}

vcov.pgfcFit <- function(object, type, ...) {
  chosen <- of_type(object, type)
  object@cov[chosen, chosen, drop = FALSE]
}

logLik.pgfcFit <- function(object, ...) {
  structure(-object@negLogLike, df = object@df, nobs = object@sites, class = "logLik")
}

nobs.pgfcFit <- function(object, ...) object@sites

confint.pgfcFit <- function(object, parm, level = 0.95, type, method = c("normal", "profile"),
                            ...) {
  method <- c(normal = "wald", profile = "profile")[[match.arg(method)]]
  chosen <- of_type(object, type)
  ends <- in_python("intervals", fit = python_fit(object), level = level, method = method)
  ends <- as.matrix(table_from_python(ends))
  dimnames(ends) <- list(rownames(object@estimates), c(1 - level, 1 + level) / 2)
  ends <- ends[chosen, , drop = FALSE]
  if (missing(parm)) ends else ends[parm, , drop = FALSE]
}

predict.pgfcFit <- function(object, type, newdata, backTransform = TRUE, na.rm = TRUE,
                            appendData = FALSE, level = 0.95, re.form = NULL, ...) {
  if (missing(type)) refuse("type must be one of ", toString(unique(types_of(object))))
  if (...length()) refuse("there is no argument ", toString(...names()))
  if (!isTRUE(backTransform)) refuse("predictions are on the natural scale only")
  role <- object@estimates$role[of_type(object, type)[1]]
  variables <- variables_of(object@model, role)
  if (missing(newdata) || is.null(newdata)) newdata <- own_rows(object@model$frame, variables, role)
  if (!is.data.frame(newdata)) refuse("newdata must be a data frame")
  needed <- variables$name %in% fixed_variables(object@model$formulas[[role]])
  for (name in setdiff(variables$name[needed], names(newdata))) refuse("newdata lacks ", name)
  variables <- variables[needed | (is.null(re.form) & variables$name %in% names(newdata)), ]
  columns <- stats::setNames(lapply(newdata[variables$name], column_for_python), variables$column)
  found <- table_from_python(in_python("predict",
    fit = python_fit(object), parameter = if (role == "lam") "abundance" else role,
    columns = columns, rows = as.list(rownames(newdata)), level = c(level, 0.95)[1]
  ))
  names(found) <- c("Predicted", "SE", "lower", "upper")
  if (is.null(level)) found[-1] <- NA_real_
  if (appendData) cbind(found, newdata) else found
}

# Those outside a random intercept.
fixed_variables <- function(x) {
  if (!is.call(x)) return(all.vars(x))
  is_random <- identical(x[[1]], as.name("|")) && identical(x[[2]], 1)
  if (!is_random) unlist(lapply(as.list(x)[-1], fixed_variables))
}

# The covariates of each site, of each step or of each count.
own_rows <- function(frame, variables, role) {
  width <- ncol(frame$y)
  columns <- switch(role,
    p = seq_len(width), gamma = , omega = ,
    iota = seq(1, by = width / ncol(frame$times), length.out = ncol(frame$times) - 1), 1
  )
  rows <- as.vector(outer(columns, width * (seq_len(nrow(frame$y)) - 1), "+"))
  table <- data.frame(row.names = seq_along(rows))
  for (i in seq_len(nrow(variables))) {
    table[[variables$name[i]]] <- for_each_count(frame, variables$part[i], variables$name[i])[rows]
  }
  table
}

fitted.pgfcFit <- function(object, ...) {
  y <- object@model$frame$y
  rows <- as.list(sprintf("y[%d, %d]", row(y), col(y)))
  found <- table_from_python(in_python("fitted", fit = python_fit(object), rows = rows))
  array(found$fitted, dim(y))
}

residuals.pgfcFit <- function(object, ...) object@model$frame$y - fitted(object)

abundance <- function(object, total = FALSE, level = 0.95) {
  if (!inherits(object, "pgfcFit")) refuse("object must be a fit by pgfc's pcount or pcountOpen")
  table_from_python(in_python("abundance", fit = python_fit(object), total = total, level = level))
}

summary.pgfcFit <- function(object, ...) {
  cat("\nCall:\n", paste(deparse(object@call), collapse = "\n"), "\n", sep = "")
  tables <- list()
  for (type in unique(types_of(object))) {
    own <- object@estimates[of_type(object, type), ]
    tables[[type]] <- data.frame(
      Estimate = own$estimate, SE = own$se, z = own$z, `P(>|z|)` = own$`p-value`,
      row.names = sub("^Int$", "(Intercept)", own$term), check.names = FALSE
    )
    cat("\n", type, " (", own$link[1], " scale):\n", sep = "")
    print(tables[[type]], digits = 3)
  }
  cat("\nAIC: ", format(object@AIC), "\nNumber of sites: ", object@sites, "\n", sep = "")
  if (!object@converged) cat("The fit did not converge.\n")
  invisible(tables)
}

setMethod("show", "pgfcFit", function(object) invisible(summary.pgfcFit(object)))
