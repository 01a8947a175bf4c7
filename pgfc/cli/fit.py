"""`pgfc fit`."""

import argparse
import os
import re
import sys
import warnings
from pathlib import Path
from typing import Any

from pgfc.files import replace_file
from pgfc.surveys.roles import ROLES, Level
from pgfc_runtime import DomainError

_FORMULAS = [role for role in ROLES.values() if role.level is not Level.SURVEY]
_MODEL = (*(role.name for role in _FORMULAS), "dynamics", "mixture", "fix", "starts", "seed")
_COLUMNS = ("site", "period", "visit", "count", "bin", "distance")
_FILE = (*_COLUMNS, "periods", "sheet", "encoding", "decimal")
_PROTOCOL_FLAGS = {
    "removal": (),
    "double-observer": ("dependent",),
    "distance": ("breaks", "survey", "key"),
}
_COVARIATES = {"sites": "site", "periods": "period", "visits": "visit"}


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "fit",
        help="estimate abundance from a file of counts",
        description="Fits an open model if a site is counted in several periods and there is no "
        "--phi, and otherwise a closed one.",
    )
    parser.add_argument("file", help="a text table or a workbook, long or wide")
    model = parser.add_argument_group("the model")
    for role in _FORMULAS:
        meaning = f"for {role.meaning}, such as '~forest'"
        model.add_argument(f"--{role.name}", metavar="FORMULA", help=meaning)
    model.add_argument("--dynamics", help="constant (default), notrend, autoreg or trend")
    model.add_argument("--mixture", type=str.upper, help="P (default), NB or ZIP")
    model.add_argument("--fix", help="gamma (to 0) or omega (to 1)")
    model.add_argument(
        "--hold", action="append", metavar="NAME=VALUE", help="a known value, such as p=0.3"
    )
    model.add_argument("--starts", type=int, metavar="N", help="search from N starting points")
    model.add_argument("--seed", type=int, help="for those starting points")
    protocol = parser.add_argument_group("the protocol, if the counts are in bins")
    protocol.add_argument("--protocol", type=str.lower, choices=_PROTOCOL_FLAGS)
    protocol.add_argument(
        "--dependent",
        action="store_true",
        default=None,
        help="the second observer adds to the first",
    )
    protocol.add_argument("--breaks", metavar="0,10,25", help="the ends of the bands of distance")
    protocol.add_argument("--survey", help="line (default) or point")
    protocol.add_argument("--key", help="halfnorm (default), exp, hazard or uniform")
    output = parser.add_argument_group("the output")
    output.add_argument("--json", action="store_true", help="print one JSON object")
    output.add_argument("--plot", metavar="PNG", help="draw abundance and covariate effects")
    output.add_argument("--abundance", metavar="CSV", help="write abundance by site and period")
    output.add_argument("--random-effects", metavar="CSV", help="write each group's intercept")
    file = parser.add_argument_group("the file")
    for name in _COLUMNS:
        several = "; or several, with commas" * (name in ("site", "count"))
        file.add_argument(f"--{name}", metavar="COLUMN", help=f"where the {name} is{several}")
    file.add_argument("--periods", type=int, metavar="N", help="that numbered columns cover")
    file.add_argument("--sheet", metavar="NAME", help="of a workbook")
    file.add_argument("--encoding", metavar="NAME", help="such as cp1250")
    file.add_argument("--decimal", metavar="MARK", help="'.' or ','")
    apart = parser.add_argument_group("covariates in files of their own; each may be repeated")
    for level in _COVARIATES.values():
        meaning = f"a table by {level}" + "; NAME=FILE for one with a column each" * (
            level != "site"
        )
        apart.add_argument(
            f"--covariates-by-{level}", action="append", metavar="FILE", help=meaning
        )
    parser.set_defaults(run=_fit)


def _given(options: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: x for name in names if (x := getattr(options, name)) is not None}


def _covariate_files(options: argparse.Namespace) -> dict[str, list[tuple[str, str]]]:
    """By `survey_table`'s arguments: a covariate's name, which may be empty, and a path."""

    def split(text: str) -> tuple[str, str]:
        name, _, path = text.partition("=")
        return (name, path) if path and not Path(text).exists() else ("", text)

    given = {key: getattr(options, f"covariates_by_{x}") for key, x in _COVARIATES.items()}
    return {key: list(map(split, texts)) for key, texts in given.items() if texts}


def _table(options: argparse.Namespace) -> Any:
    from pgfc.tables.joining import survey_table
    from pgfc.tables.reading import read_counts

    reading, files = _given(options, _FILE), _covariate_files(options)
    if not files:
        return read_counts(options.file, **reading)
    reading["n_periods"] = reading.pop("periods", None)
    for key, pairs in files.items():
        reading[key] = [{name: path} if name else path for name, path in pairs]
    return survey_table(options.file, **reading)


def _held(texts: list[str]) -> dict[str, float]:
    held = {}
    for name, _, value in (text.rpartition("=") for text in texts):
        try:
            held[name.strip()] = float(value)
        except ValueError:
            raise DomainError(f"--hold takes NAME=VALUE, such as p=0.3, not {value!r}") from None
    return held


def _protocol(options: argparse.Namespace) -> Any:
    from pgfc.surveys.distance import Distance
    from pgfc.surveys.protocols import DoubleObserver, Removal

    name = options.protocol or ("distance" if options.breaks is not None else None)
    for other, flags in _PROTOCOL_FLAGS.items():
        for flag in _given(options, flags) if other != name else ():
            raise DomainError(f"--{flag} goes with --protocol {other}")
    given = _given(options, _PROTOCOL_FLAGS.get(name or "", ()))
    if name != "distance":
        return name and (Removal if name == "removal" else DoubleObserver)(**given)
    if "breaks" not in given:
        raise DomainError("distance sampling needs the bands' ends, as in --breaks 0,10,25")
    return Distance(**given | {"breaks": given["breaks"].replace(",", " ").split()})


def _write(table: Any, path: str, names: list[str]) -> None:
    table = table.assign(**{name: table[name].map(_kept_as_text) for name in names})
    text = table.to_csv(index=False, float_format="%.10g", lineterminator="\n")
    # Excel takes UTF-8 for the local code page unless it is marked.
    replace_file(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _fit(options: argparse.Namespace) -> None:
    from pgfc.surveys.api import job_for, run
    from pgfc.tables.errors import DataWarning

    _check_outputs(options)
    model = _given(options, _MODEL) | {
        "fixed": _held(options.hold or []),
        "protocol": _protocol(options),
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        job = job_for(_table(options), model)
    # Notices of other packages are nothing that the user of a command can act on.
    notes = [str(x.message) for x in caught if issubclass(x.category, DataWarning)]
    for note in notes:
        print(f"pgfc: warning: {note}", file=sys.stderr)
    if options.random_effects and not job.model.random:
        raise DomainError("--random-effects needs a random intercept, as in --lam '~(1|region)'")
    fit = run(job)
    for note in fit.warnings * options.json:  # a summary has the fit's own
        print(f"pgfc: warning: {note}", file=sys.stderr)
    fit.warnings += notes * options.json
    print(fit.to_json() if options.json else fit.summary(), flush=True)
    if options.abundance:
        _write(fit.abundance(), options.abundance, ["site"])
    if options.random_effects:
        effects = fit.random_effects()
        _write(effects.reset_index(), options.random_effects, list(map(str, effects.index.names)))
    if options.plot:
        fit.plot(options.plot)


def _is_same(first: str, second: str) -> bool:
    if Path(first).exists() and Path(second).exists():
        return Path(first).samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)


def _check_outputs(options: argparse.Namespace) -> None:
    taken = {options.file: "the file of counts"}
    for pairs in _covariate_files(options).values():
        taken |= {path: "a file of covariates" for _, path in pairs}
    plot = options.plot and options.plot + ".png" * (not Path(options.plot).suffix)
    tables = {"--abundance": options.abundance, "--random-effects": options.random_effects}
    for flag, path in (tables | {"--plot": plot}).items():
        if not path:
            continue
        for other, use in taken.items():
            if _is_same(path, other) or (flag == "--plot" and _is_same(options.plot, other)):
                raise DomainError(f"{path} is {use}. Write to another file.")
        if not Path(path).parent.is_dir() or Path(path).is_dir():
            raise DomainError(f"{path} cannot be written: give a file in a folder that exists")
        taken[path] = f"the file for {flag} too"


def _kept_as_text(name: Any) -> Any:
    """A spreadsheet would run =A1 as a formula, and turn 007, 1-2 or MAR1 into numbers."""
    months = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
    converts = rf"[-=+@'\d.,($#\u20ac\u00a3].*|true|false|({months})[a-z]*[-/. ]*\d.*"
    return f"'{name}" if isinstance(name, str) and re.fullmatch(converts, name, re.I) else name
