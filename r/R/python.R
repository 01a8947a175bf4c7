# Calls into Python, and brings its warnings and errors back as conditions.

loaded <- new.env()

adapter <- function() {
  if (is.null(loaded$module)) {
    folder <- system.file("python", package = "pgfc")
    loaded$module <- tryCatch(
      reticulate::import_from_path("pgfc_for_r", folder),
      error = function(e) {
        refuse(
          "the Python package pgfc could not be loaded. Install it, and set RETICULATE_PYTHON to ",
          "that Python before R first uses one. The cause: ", conditionMessage(e)
        )
      }
    )
  }
  loaded$module
}

refuse <- function(..., class = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "pgfc_error")))
}

caution <- function(..., class = NULL) {
  warning(warningCondition(paste0(...), class = c(class, "pgfc_warning")))
}

in_python <- function(name, ..., quietly = FALSE) {
  found <- adapter()$call(name, list(...))
  for (each in if (!quietly) found$warnings) caution(each$message, class = each$class)
  if (!is.null(found$error)) refuse(found$error$message, class = found$error$class)
  found$value
}

# As a list, so that one value is no scalar; and as doubles, whose NA Python knows as NaN.
column_for_python <- function(x) {
  if (is.character(x)) x <- factor(x)
  column <- list(values = as.list(as.double(x)), logical = is.logical(x))
  if (is.factor(x)) column$levels <- as.list(enc2utf8(levels(x)))
  column
}

table_from_python <- function(columns) {
  plain <- lapply(columns, function(x) replace(x <- unlist(x), is.na(x), NA))
  data.frame(plain, check.names = FALSE)
}
