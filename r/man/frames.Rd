\name{unmarkedFramePCount}
\alias{unmarkedFramePCount}
\alias{unmarkedFramePCO}
\title{Counts with their covariates}
\description{
If \pkg{unmarked} is loaded, these call its functions of the same names. Otherwise they give a list
of their arguments, which serves \code{\link{pcount}} and \code{\link{pcountOpen}} as well.
}
\usage{
unmarkedFramePCount(y, siteCovs = NULL, obsCovs = NULL, ...)

unmarkedFramePCO(y, siteCovs = NULL, obsCovs = NULL, yearlySiteCovs = NULL,
  numPrimary, ...)
}
\arguments{
\item{y}{A matrix with a row for each site, and the visits of each period in turn.}
\item{siteCovs}{A data frame with a row for each site.}
\item{obsCovs, yearlySiteCovs}{A named list of matrices, with a column for each visit or period; or
a data frame with those rows, site by site.}
\item{numPrimary}{The number of periods.}
\item{...}{\code{primaryPeriod}, a matrix of each site's period numbers, if there are gaps.}
}
\value{A frame of \pkg{unmarked}'s, or a list.}
