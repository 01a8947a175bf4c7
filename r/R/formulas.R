# Formulas and their covariates, in the form that pgfc reads.

# Where each parameter's formula looks for a covariate, in order.
parts_for <- function(role) {
  parts <- c("obsCovs", "yearlySiteCovs", "siteCovs")
  switch(role, p = parts, lam = parts[3], parts[2:3])
}

# A row for each covariate of each formula, with the name of its column in pgfc's table.
find_variables <- function(formulas, frame) {
  found <- data.frame(role = character(), name = character(), part = character())
  for (role in names(formulas)) {
    known <- lapply(frame$covariates[parts_for(role)], names)
    for (name in all.vars(formulas[[role]])) {
      part <- names(Filter(function(x) name %in% x, known))[1]
      if (!is.na(part)) {
        found[nrow(found) + 1, ] <- c(role, name, part)
      } else if (!is_option(name, formulas[[role]], nrow(frame$y))) {
        refuse(
          "the formula for ", role, " has ", name, ", but there is no such covariate in ",
          paste(names(known), collapse = " or "), ". There are: ", toString(unlist(known))
        )
      }
    }
  }
  is_key <- tolower(found$name) %in% c("site", "period", "visit", "count", "bin")
  is_taken <- found$part != found$part[match(found$name, found$name)]
  found$column <- paste0(found$name, ifelse(is_key | is_taken, paste0(".", found$part), ""))
  found$ordered <- as.logical(Map(
    function(part, name) is.ordered(frame$covariates[[part]][[name]]), found$part, found$name
  ))
  for (i in which(!duplicated(found$column))) {
    doubt_contrasts(frame$covariates[[found$part[i]]][[found$name[i]]], found$name[i])
  }
  found
}

doubt_contrasts <- function(x, name) {
  usual <- if (is.ordered(x)) "contr.poly" else "contr.treatment"
  own <- c(attr(x, "contrasts"), getOption("contrasts")[1 + is.ordered(x)])[1]
  if ((is.factor(x) || is.character(x) || is.logical(x)) && !identical(unname(own), usual)) {
    caution(
      name, " has contrasts set in R, but gets ", usual, " unless the formula says otherwise, ",
      "as in C(", name, ", contr.sum)"
    )
  }
}

# Such as k in poly(x, k), or contr.sum in C(x, contr.sum); but no covariate outside the frame.
is_option <- function(name, formula, sites) {
  value <- get0(name, environment(formula))
  if (is.function(value)) return(startsWith(name, "contr."))
  is.atomic(value) && length(value) %in% seq_len(max(sites - 1, 1))
}

formula_for_python <- function(formula, variables) {
  stand_ins <- Map(
    function(column, ordered) if (ordered) call("ordered", as.name(column)) else as.name(column),
    variables$column, variables$ordered
  )
  names(stand_ins) <- variables$name
  for (name in setdiff(all.vars(formula), variables$name)) {
    value <- get0(name, environment(formula))
    if (is.atomic(value)) stand_ins[[name]] <- unname(value)
  }
  right <- do.call(substitute, list(formula[[length(formula)]], stand_ins))
  paste("~", paste(deparse(right, width.cutoff = 500, backtick = TRUE), collapse = " "))
}

# A coefficient's name as model.matrix would give it.
term_in_r <- function(term, variables) {
  for (i in seq_len(nrow(variables))) {
    column <- variables$column[i]
    if (variables$ordered[i]) column <- paste0("ordered(", column, ")")
    term <- gsub(column, variables$name[i], term, fixed = TRUE)
  }
  parts <- strsplit(term, ":", fixed = TRUE)[[1]]
  term <- paste0(parts, ifelse(vapply(parts, is_test, NA), "TRUE", ""), collapse = ":")
  sub("^[(]Intercept[)]$", "Int", gsub("\\[(T\\.)?([^]]*)\\]", "\\2", term))
}

# Such as I(x > 0), whose coefficient R names by its level.
is_test <- function(text) {
  x <- tryCatch(str2lang(text), error = function(e) NULL)
  while (is.call(x) && deparse(x[[1]]) %in% c("I", "(")) x <- x[[2]]
  tests <- c("==", "!=", "<", "<=", ">", ">=", "&", "|", "!", "%in%", "is.na", "xor")
  is.call(x) && deparse(x[[1]]) %in% tests
}

# A row for each count. Its `rows` are what pgfc's messages call them.
long_table <- function(frame, variables) {
  sites <- nrow(frame$y)
  visits <- ncol(frame$y) / ncol(frame$times)
  table <- data.frame(
    site = rep(seq_len(sites), each = ncol(frame$y)),
    period = rep(as.vector(t(frame$times)), each = visits),
    visit = rep_len(seq_len(visits), length(frame$y)),
    count = as.double(t(frame$y))
  )
  for (i in seq_len(nrow(variables))) {
    table[[variables$column[i]]] <- for_each_count(frame, variables$part[i], variables$name[i])
  }
  rownames(table) <- sprintf("y[%d, %d]", table$site, rep(seq_len(ncol(frame$y)), sites))
  of_steps <- variables$part == "yearlySiteCovs" & variables$role != "p"
  if (!any(of_steps)) return(table)
  with_gaps_filled(table, variables$column[variables$part == "obsCovs"])
}

# unmarked uses a period's covariates for each step until the next, so those steps need rows.
with_gaps_filled <- function(table, of_visits) {
  firsts <- table[table$visit == 1, ]
  fillers <- lapply(split(firsts, firsts$site), function(own) {
    lacking <- setdiff(seq(min(firsts$period), max(own$period)), own$period)
    rows <- own[pmax(findInterval(lacking, own$period), 1), ]
    rows$period <- lacking
    for (name in c("count", of_visits)) is.na(rows[[name]]) <- seq_along(lacking)
    rows
  })
  do.call(rbind, c(list(table), unname(fillers)))
}
