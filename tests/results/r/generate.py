"""Write reference.json from R: python -m tests.results.r.generate

It needs emmeans, car, sandwich, glmmTMB and jsonlite.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.cases import study

HERE = Path(__file__).parent


def trial():
    """An unbalanced design, in which the ways to average and to test all differ."""
    data, rng = study(150), np.random.default_rng(1)
    sex = np.where(rng.random(150) < np.where(data["arm"] == "a", 0.3, 0.6), "m", "f")
    return data.assign(sex=sex, place=rng.choice(["east", "west"], 150, p=[0.7, 0.3]))


if __name__ == "__main__":
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
        trial().to_csv(file.name, index=False)
        command = ["Rscript", HERE / "estimates.R", file.name]
        (HERE / "reference.json").write_bytes(subprocess.check_output(command))
