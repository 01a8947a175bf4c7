"""The fits by unmarked in data/, and where their surveys are."""

import json
from pathlib import Path

TESTS = Path(__file__).resolve().parent.parent
SURVEYS = json.loads((TESTS / "data" / "surveys.json").read_text())
EXAMPLE = TESTS.parent / "examples" / "survey.csv"


def survey_path(name):
    """None for a file that is not distributed, and is not beside the checkout either."""
    places = TESTS / "data" / name, TESTS.parent.parent / "shared" / "data" / name
    return next((path for path in places if path.exists()), None)
