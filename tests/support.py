"""Access to the real data sets and the reference figures."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text())


PEERS = json.loads((Path(__file__).parent / "reference_peers.json").read_text())


def data_file(name):
    """A file under PYMC_SIMPLEX_DATA. Without it the test skips, or fails if data are required."""
    folder = os.environ.get("PYMC_SIMPLEX_DATA")
    if folder and (Path(folder) / name).exists():
        return Path(folder) / name
    stop = pytest.fail if os.environ.get("PYMC_SIMPLEX_REQUIRE_DATA") else pytest.skip
    return stop(f"needs {name}: set PYMC_SIMPLEX_DATA to a folder with it (see docs/data.md)")


def real_data(name):
    return pd.read_csv(data_file(f"{name}.csv"))
