"""Times a fit by R's unmarked, if that is installed."""

import shutil
import subprocess

PROGRAM = """
suppressMessages(library(unmarked))
d <- read.csv("{path}", stringsAsFactors = TRUE)
for (key in c("period", "visit", "bin")) if (is.null(d[[key]])) d[[key]] <- 1
d <- d[order(d$site, d$period, d$visit, d$bin), ]
y <- matrix(d$count, nrow = length(unique(d$site)), byrow = TRUE)
sites <- d[!duplicated(d$site), ]
periods <- length(unique(d$period))
frame <- {frame}
times <- c()
while (sum(times) < 20) times <- c(times, system.time(fit <- {call})[["elapsed"]])
cat(min(times), -fit@negLogLike)
"""


def has_unmarked():
    command = ["Rscript", "-e", "library(unmarked)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def unmarked_fit(path, frame, call):
    """The seconds and the log-likelihood. `frame` and `call` are R, with the names of `PROGRAM`."""
    program = PROGRAM.format(path=path, frame=frame, call=call)
    done = subprocess.run(
        ["Rscript", "-"], input=program, capture_output=True, text=True, check=True
    )
    return tuple(map(float, done.stdout.split()[-2:]))
