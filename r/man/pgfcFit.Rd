\name{pgfcFit-class}
\alias{pgfcFit-class}
\alias{show,pgfcFit-method}
\alias{summary.pgfcFit}
\alias{coef.pgfcFit}
\alias{vcov.pgfcFit}
\alias{logLik.pgfcFit}
\alias{nobs.pgfcFit}
\alias{confint.pgfcFit}
\alias{predict.pgfcFit}
\alias{fitted.pgfcFit}
\alias{residuals.pgfcFit}
\alias{abundance}
\title{A fitted model}
\description{
Its answers have the names and shapes that \pkg{unmarked} gives. \code{AIC} works through
\code{logLik}. The slots \code{AIC}, \code{negLogLike} and \code{converged} may be read.
}
\usage{
\method{summary}{pgfcFit}(object, ...)
\method{coef}{pgfcFit}(object, type, altNames = TRUE, ...)
\method{vcov}{pgfcFit}(object, type, ...)
\method{logLik}{pgfcFit}(object, ...)
\method{nobs}{pgfcFit}(object, ...)
\method{confint}{pgfcFit}(object, parm, level = 0.95, type,
  method = c("normal", "profile"), ...)
\method{predict}{pgfcFit}(object, type, newdata, backTransform = TRUE, na.rm = TRUE,
  appendData = FALSE, level = 0.95, re.form = NULL, ...)
\method{fitted}{pgfcFit}(object, ...)
\method{residuals}{pgfcFit}(object, ...)
abundance(object, total = FALSE, level = 0.95)
}
\arguments{
\item{object}{From \code{\link{pcount}} or \code{\link{pcountOpen}}.}
\item{type}{\code{"state"} or \code{"lambda"}, \code{"det"}, \code{"gamma"}, \code{"omega"},
\code{"iota"}, \code{"alpha"} or \code{"psi"}. Only \code{predict} needs it.}
\item{altNames}{Whether a name says its type, as \code{lam(Int)} does.}
\item{parm}{Which coefficients, by name or by position within the type.}
\item{level}{Of the intervals.}
\item{method}{From the standard errors, or from the profile likelihood.}
\item{newdata}{A data frame. Without it, there is a row for each site, step or count.}
\item{backTransform}{Must be \code{TRUE}.}
\item{na.rm}{Ignored. A row with a missing covariate gives \code{NA}.}
\item{appendData}{Whether to put \code{newdata}, or else the formula's covariates, beside the
predictions.}
\item{re.form}{\code{NA} leaves out the random intercept.}
\item{total}{Whether to sum over the sites.}
\item{...}{Unused.}
}
\value{
\code{abundance} gives a data frame with the mean, sd and interval of the population at each site and
period, given all its counts.
}
