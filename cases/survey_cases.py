"""The fits by unmarked, and where their surveys are."""

import json
from pathlib import Path

import pgfc

HERE = Path(__file__).resolve().parent
SURVEYS = json.loads((HERE / "surveys.json").read_text())
FORMULAS = json.loads((HERE / "formulas.json").read_text())
PROTOCOLS = json.loads((HERE / "protocols.json").read_text())
EXAMPLE = HERE.parent / "examples" / "survey.csv"


def survey_path(name):
    """None for a file that is not distributed, and is not beside the checkout either."""
    places = HERE / name, HERE.parent.parent / "shared" / "data" / name
    return next((path for path in places if path.exists()), None)


def protocol_of(case):
    given = dict(case["protocol"] or {})
    return getattr(pgfc, given.pop("name"))(**given) if given else None
