"""`pgfc fit`."""

import argparse
import re
import sys
import warnings
from pathlib import Path
from typing import Any

from pgfc.surveys.roles import ROLES, Level
from pgfc_runtime import DomainError

_FORMULAS = [role for role in ROLES.values() if role.level is not Level.SURVEY]
_MODEL = (*(role.name for role in _FORMULAS), "dynamics", "mixture", "fix", "starts", "seed")
_FILE = ("site", "period", "visit", "count", "periods", "sheet", "encoding", "decimal")


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "fit",
        help="estimate abundance from a file of counts",
        description="Fits an open model if the file has several periods, else a closed one.",
    )
    parser.add_argument("file", help="a CSV, TSV or xlsx table, long or wide")
    model = parser.add_argument_group("the model")
    for role in _FORMULAS:
        meaning = f"for {role.meaning}, such as '~forest'"
        model.add_argument(f"--{role.name}", metavar="FORMULA", help=meaning)
    model.add_argument("--dynamics", help="constant (default), notrend, autoreg or trend")
    model.add_argument("--mixture", type=str.upper, help="P (default), NB or ZIP")
    model.add_argument("--fix", help="gamma (to 0) or omega (to 1)")
    model.add_argument("--starts", type=int, metavar="N", help="search from N starting points")
    model.add_argument("--seed", type=int, help="for those starting points")
    output = parser.add_argument_group("the output")
    output.add_argument("--json", action="store_true", help="print one JSON object")
    output.add_argument("--plot", metavar="PNG", help="draw abundance and covariate effects")
    output.add_argument("--abundance", metavar="CSV", help="write abundance by site and period")
    file = parser.add_argument_group("the file")
    for name in _FILE[:4]:
        file.add_argument(f"--{name}", metavar="COLUMN", help=f"where the {name} is")
    file.add_argument("--periods", type=int, metavar="N", help="that numbered columns cover")
    file.add_argument("--sheet", metavar="NAME", help="of a workbook")
    file.add_argument("--encoding", metavar="NAME", help="such as cp1250")
    file.add_argument("--decimal", metavar="MARK", help="'.' or ','")
    parser.set_defaults(run=_fit)


def _fit(options: argparse.Namespace) -> None:
    from pgfc.surveys.api import fit_any
    from pgfc.tables.reading import read_counts

    def given(names: tuple[str, ...]) -> dict[str, Any]:
        return {name: x for name in names if (x := getattr(options, name)) is not None}

    for output in filter(None, (options.plot, options.abundance)):
        _check_output(Path(output), Path(options.file))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        fit = fit_any(read_counts(options.file, **given(_FILE)), given(_MODEL))
    notes = [str(warning.message) for warning in caught]
    for note in notes + fit.warnings * options.json:  # a summary has the fit's own
        print(f"pgfc: warning: {note}", file=sys.stderr)
    fit.warnings += notes * options.json
    print(fit.to_json() if options.json else fit.summary(), flush=True)
    if options.abundance:
        table = fit.abundance()
        table["site"] = table["site"].map(_kept_as_text)
        text = table.to_csv(index=False, float_format="%.10g", lineterminator="\n")
        # Excel takes UTF-8 for the local code page unless it is marked.
        Path(options.abundance).write_text(text, "utf-8" if text.isascii() else "utf-8-sig")
    if options.plot:
        fit.plot(options.plot)


def _check_output(path: Path, source: Path) -> None:
    if path.exists() and source.exists() and path.samefile(source):
        raise DomainError(f"{path} is the file of counts. Write to another file.")
    if not path.parent.is_dir() or path.is_dir():
        raise DomainError(f"{path} cannot be written: give a file in a folder that exists")


def _kept_as_text(name: Any) -> Any:
    """A spreadsheet would run =A1 as a formula, and turn 007, 1-2 or MAR1 into numbers."""
    months = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
    converts = rf"[-=+@'\d.,($#\u20ac\u00a3].*|true|false|({months})[a-z]*[-/. ]*\d.*"
    return f"'{name}" if isinstance(name, str) and re.fullmatch(converts, name, re.I) else name
