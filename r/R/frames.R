# unmarked's frames, and plain lists with the same parts.

unmarkedFramePCount <- function(y, siteCovs = NULL, obsCovs = NULL, ...) {
  made_by("unmarkedFramePCount", y = y, siteCovs = siteCovs, obsCovs = obsCovs, ...)
}

unmarkedFramePCO <- function(y, siteCovs = NULL, obsCovs = NULL, yearlySiteCovs = NULL,
                             numPrimary, ...) {
  made_by("unmarkedFramePCO",
    y = y, siteCovs = siteCovs, obsCovs = obsCovs, yearlySiteCovs = yearlySiteCovs,
    numPrimary = numPrimary, ...
  )
}

# A script that has loaded unmarked still gets its frames, which its other functions need.
made_by <- function(name, ...) {
  if (isNamespaceLoaded("unmarked")) getExportedValue("unmarked", name)(...) else list(...)
}

# The parts of a frame. Its covariates are data frames, with their rows site by site.
read_frame <- function(data, kind) {
  # Slots are attributes, which can be read without the package that defines their class.
  parts <- if (isS4(data)) attributes(data) else data
  is_other_kind <- isS4(data) && class(data)[1] != kind
  if (is_other_kind || !is.list(parts) || is.data.frame(parts) || is.null(parts[["y"]])) {
    refuse("data must be an ", kind, ", or a list with its parts")
  }
  y <- as.matrix(parts[["y"]])
  if (!is.numeric(y) && !all(is.na(y))) refuse("y must be a matrix of counts")
  periods <- if (is.null(parts[["numPrimary"]])) 1 else parts[["numPrimary"]]
  if (!is.numeric(periods) || length(periods) != 1 || !isTRUE(ncol(y) %% periods == 0)) {
    refuse("numPrimary must be a number that divides the ", ncol(y), " columns of y")
  }
  if (kind == "unmarkedFramePCount" && periods > 1) refuse("several periods need pcountOpen")
  times <- parts[["primaryPeriod"]]
  if (is.null(times)) times <- matrix(seq_len(periods), nrow(y), periods, byrow = TRUE)
  has_its_shape <- identical(dim(times), as.integer(c(nrow(y), periods)))
  if (!has_its_shape || anyNA(times) || any(diff(t(times)) <= 0)) {
    refuse("primaryPeriod must have a row for each site, of ", periods, " increasing numbers")
  }
  widths <- c(obsCovs = ncol(y), yearlySiteCovs = periods, siteCovs = 1)
  covariates <- Map(
    function(part, width) read_covariates(parts[[part]], part, width, nrow(y)),
    names(widths), widths
  )
  if (is.null(covariates$obsCovs[["obsNum"]])) {
    covariates$obsCovs$obsNum <- factor(rep(seq_len(ncol(y)), nrow(y)))
  }
  list(y = y, times = as.matrix(times), widths = widths, covariates = covariates)
}

read_covariates <- function(given, part, width, sites) {
  if (!is.list(given)) {
    if (is.matrix(given) || (is.atomic(given) && !is.null(given))) {
      refuse(part, " must be a data frame, or a named list of matrices")
    }
    given <- list() # an empty slot holds a symbol
  }
  columns <- Map(function(x, name) {
    # A plain vector could be by site or by column, so only a data frame may have one.
    if (!is.data.frame(given) && (width > 1 || !is.null(dim(x)))) {
      if (!identical(dim(x), as.integer(c(sites, width)))) {
        refuse(name, " in ", part, " must be a matrix of ", sites, " by ", width)
      }
      x <- if (is.data.frame(x)) do.call(c, unname(x)) else x
      x <- x[as.vector(t(matrix(seq_len(sites * width), sites)))]
    }
    x
  }, given, names(given))
  for (name in names(columns)) {
    if (NROW(columns[[name]]) != sites * width) {
      refuse(name, " in ", part, " has ", NROW(columns[[name]]), " rows, but needs ", sites * width)
    }
  }
  columns
}

# A covariate's value for each count, with the counts of a site together.
for_each_count <- function(frame, part, name) {
  x <- frame$covariates[[part]][[name]]
  if (NCOL(x) > 1) refuse(name, " has several columns; give each a name of its own")
  x[rep(seq_len(NROW(x)), each = ncol(frame$y) / frame$widths[[part]])]
}
