"""Where the real data are."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("GNSSBIAS_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()


def named_bytes(paths):
    return [(path.name, path.read_bytes()) for path in paths]
