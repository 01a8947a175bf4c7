library(pgfc)

near <- function(found, expected, tolerance) {
  found <- as.vector(as.matrix(found))
  expected <- as.vector(as.matrix(expected))
  stopifnot(length(found) == length(expected), is.na(found) == is.na(expected))
  stopifnot(abs(found - expected)[!is.na(found)] < tolerance)
}

# The first condition that the code signals must have this class, and match.
signals <- function(code, class, pattern) {
  caught <- tryCatch(code, condition = identity)
  stopifnot(inherits(caught, class))
  if (!grepl(pattern, conditionMessage(caught))) stop("unexpected: ", conditionMessage(caught))
}

N <- 0:80

# The likelihood of each abundance, from one site's counts in one period.
evidence <- function(y, p) {
  used <- !is.na(y + p)
  vapply(N, function(n) prod(dbinom(y[used], n, p[used])), 0)
}
