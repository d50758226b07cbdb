"""Formulas, and a few sums from which to tell whether a model matrix is R's.

``python -m tests.design.r.generate`` runs ``matrices.R``, which needs R with lme4, and rewrites
``reference.tsv``.
"""

import itertools
import random
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent
REFERENCE = FOLDER / "reference.tsv"


def frame():
    """Every cell of the factors several times, and numbers that no random generator makes."""
    cells = list(itertools.product("abc", "uv", "pq", [1, 2, 3, 4])) * 5
    data = pd.DataFrame(cells, columns=["g", "h", "f", "k"])
    row = np.arange(len(data))

    def scattered(prime):
        return (row**2 * np.sqrt(prime)) % 1

    return data.assign(
        y=0.1 + 0.8 * scattered(2),
        x=4 * scattered(3) - 2.01,
        z=1 + 4 * scattered(5),
        w=np.round(scattered(7), 2),
        m=np.floor(3 * scattered(11)).astype(int),
        b=scattered(13) > 0.5,
        o=pd.Categorical.from_codes((3 * scattered(17)).astype(int), ["lo", "mid", "hi"], True),
        day=pd.Timestamp("2024-01-01") + pd.to_timedelta(row % 121, "D"),
        id=row % 7,
        probe=scattered(19) - 0.3,
    )


def _terms(pick, names, depth):
    if depth == 0 or pick.random() < 0.15:
        return pick.choice(names)
    symbol = pick.choice([" + ", " + ", " + ", " - ", ":", " * ", " * ", " / ", " %in% "])
    text = _terms(pick, names, depth - 1) + symbol + _terms(pick, names, depth - 1)
    if pick.random() < 0.15:
        text = pick.choice(["0 + {}", "{} - 1", "-1 + {}", "{} + 0", "1 + {}", "{} + 1"]).format(
            text
        )
    return pick.choice(["{}", "{}", "{}", "({})", "({})", "({})^2"]).format(text)


def _expression(pick, depth):
    if depth == 0:
        return pick.choice(["x", "z", "k", "m", "b", "2", "3", "-k", "z^2", "2^-m"])
    left, right = (_expression(pick, pick.randrange(depth)) for _ in range(2))
    pattern = pick.choice(
        [
            *("{} + {}", "{} - {}", "{} * {}", "{} / z * {}", "{} %% 3 + {}", "{} * {} %/% 2"),
            *("{} * {} %in% c(1, 2)", "{} + k %in% c(2, 3) * {}", "({} > {})", "({} + {})"),
            *("({} <= 2 & !{} > 1)", "(b | {} == 2 & {} != 3)", "-{} * -{}", "pmax({}, {})"),
            "ifelse({} > 1, {}, w)",
        ]
    )
    return pattern.format(left, right)


_FACTORS = """
g; factor(k); factor(m); as.factor(k); relevel(g, 'c'); relevel(g, 2); relevel(factor(m), ref='2')
relevel(factor(m), 1); relevel(relevel(g, 'c'), 'b'); factor(g, levels=c('c', 'a', 'b'))
factor(relevel(g, 'c'), levels=c('b', 'c', 'a')); factor(relevel(g, 'b')); cut(z, 3); factor(b)
factor(k, levels=c(4, 2, 3, 1), labels=c('d', 'b', 'c', 'a')); factor(C(g, contr.sum))
relevel(C(g, contr.helmert), 'b'); relevel(factor(k, levels=c(4, 3, 2, 1)), 2)
"""
_CONTRASTS = ["{}", *(f"C({{}}, contr.{c})" for c in ("treatment", "sum", "helmert", "poly"))]

_WRITTEN = """
z %in% g; h %in% g; g + z %in% g; g + h %in% g; x %in% g:h; (x + z) %in% g; x %in% (g + h); g %in% x
x * z %in% g; h %in% g %in% f; g * h - h %in% g; 0 + h %in% g; x + (z - 1); x + (0 + z); (x - 1) * g
x + (-1); x - 0; x - -1; 0 + x - (z - 1); x + z + -z; x - -z; 0 + x + 1; (1 + x) * g; (x + 0):g
x + 0 * z; -x + z; g * (x - 1); (x + z + g)^3; (x + z + g)^2 - x:z; x:z + x:g; g:h + g:f
offset(z) + offset(z); x + offset(z) + offset( z ); offset(z) + offset(2 * z)
offset(log(z)) - 1 + g; g + offset(b); x + offset(z) - 1; x - offset(z); x:offset(z)
(x + offset(z)); 1 * x; x^2; b; 0 + b; b * g; x:b; I(!b); I(b * x); as.numeric(b); as.integer(b)
I(b == TRUE); I(x > 0):I(z > 2); o; 0 + o; o * x; C(o, contr.poly); C(o, contr.treatment)
C(o, contr.sum); I(o > 'lo'); I(o == 'hi'); I(o >= 'hi'); I(o %in% c('lo', 'hi'))
I(g %in% c('a', 'b') & x > 0); I(!g %in% 'a'); I(g < 'b'); C(factor(k), contr.treatment(4))
C(factor(k), contr.treatment(4, base=2)); C(g, contr.sum(3)); C(factor(m), contr.treatment(3, 2))
C(g, contr.treatment(3, base=3)); C(g, contr.treatment, base=2)
C(relevel(g, 'c'), contr.treatment(3, base=2)); C(g, contr.helmert(3)); C(factor(k), contr.poly(4))
C(g, contr.treatment(c('a', 'b', 'c'), base=2)); C(g, contr.sum, 1)
C(g, contr.sum) * C(h, contr.sum); 0 + C(g, contr.sum) + C(h, contr.sum); x * C(g, contr.helmert)
ordered(k); factor(k, ordered=TRUE); factor(k, labels=c('a', 'b', 'c', 'd')); interaction(g, h)
factor(g, levels=c('a', 'b', 'c'), labels=c('s', 't', 's')); factor(k %% 2); factor(x > 0)
cut(z, 3, labels=FALSE); cut(k, 3); cut(k, 3, right=FALSE); cut(w, c(-Inf, 0.2, 0.5, Inf))
cut(w, c(0.5, -1, 0.2, 2)); cut(w, c(0, 0.2, 1), include.lowest=TRUE)
cut(k, c(1, 2, 4), NULL, TRUE); cut(w, c(0, 0.2, 1), right=FALSE, include.lowest=TRUE)
cut(z, c(0, 2, 3, 9), c('s', 'l', 's')); cut(k, c(1, 2, 4), c('s', 'l'), TRUE)
factor(cut(z, 4, labels=FALSE)); cut(z, 1 + 2); cut(z, c(3))
cut(z + 1e7, c(1e7, 1e7 + 2, 1e7 + 3, 1e7 + 9)); cut(z, c(0, c(2, 3), 9))
cut(x, c(-9, median(x), 9)); poly(x, 3); poly(x, degree=2); poly(x, 2, raw=TRUE); poly(k, 3)
poly(x, 2):g; poly(x, 2) * poly(z, 2); poly(x, 1 + 1); poly(x, z, degree=2); poly(log(z), 2)
poly(x); 0 + poly(x, 2); poly(day, 2); bs(x); bs(x, 5); bs(x, df=4, degree=2)
bs(x, degree=1, knots=0); bs(z, knots=c(3, 2)); bs(x, 4):h; bs(x, df=5, Boundary.knots=c(-3, 3))
bs(x, df=5, Boundary.knots=c(-1, 1)); bs(w, 6); ns(x); ns(x, 2); ns(x, df=4); ns(z, knots=c(2, 3))
ns(x, 3, Boundary.knots=c(-1, 1)); splines::ns(z, 3) * h; ns(day, 3)
ns(x, 3, Boundary.knots=c(1, -1)); 0 + bs(x, 5, intercept=TRUE); scale(x); scale(z, center=FALSE)
scale(z, scale=FALSE); scale(z, 2, 3); scale(z, center=1); scale(z, FALSE, FALSE); scale(k) * g
scale(log(z)); I(scale(x)^2); scale(b); scale(poly(x, 2, raw=TRUE)); I((x - mean(x)) / sd(x))
round(x); round(w, 1); round(x * 70, -1); round(k / 2); round(w * 100, -1); round(w * 3, digits=1)
round(-w, 1); round(w / 10, 2); round(z, 20); round(w * 5000, -2); floor(x); ceiling(x)
as.integer(x); log(z, 2); log(z, base=10); log(base=2, z); log1p(w); exp(-x); sqrt(abs(x))
qlogis(z / 6); sin(pi * x); pmin(x, z, w); pmax(0, x - 1); I(x %% -2); I(-k %/% 3); I(2 * k %% 3)
I(12 / k %/% 1); I(2^k^0.5); I(-2^k); I(x * !b); I(1e-1 * x + .5 * z); I(k %in% 1:2)
I(x * k %in% c(1, 2)); I(k - 1 %in% c(1, 2)); I(k %in% c(1, 2) == b); I(k %% 2 %in% 0)
I(-k %in% c(-1, -2)); ifelse(b, 'yes', 'no'); ifelse(m, x, z); ifelse(x > 0, log(x), 0)
ifelse(x > 0, TRUE, FALSE); ifelse(k == 1, 'a', ifelse(k == 2, 'b', 'c'))
ifelse(x > 0, log(x) > 0, FALSE); ifelse(x > 0, ifelse(log(x) > 0, 1, 2), 0); I(x > 0 & log(x) > 0)
ifelse(x > 0, ifelse(log(x) > 0, 'a', 'b'), 'c'); I(x < 0 | sqrt(x) > 1); I(log(x) > 0); I(!sqrt(x))
ifelse(log(x) > 0, 1, 0); I(b & log(x) > 0); factor(log(x) > 0); ifelse(log(x) > 0, 'a', 'b'); day
I(day > '2024-03-01'); I(day >= as.Date('2024-03-01')); I(day > median(day)); I(day < mean(day))
I(day == min(day)); I(day > max(day) - 30); I(day - min(day)); I(day + 7 > '2024-03-01')
cut(day, 3); cut(day, 7); cut(day, as.Date(c('2024-01-01', '2024-02-15', '2025-01-01')))
cut(day, 'month'); I(day %in% as.Date(c('2024-01-05', '2024-02-01'))); as.numeric(day)
"""


def _listed(text):
    return [item.strip() for line in text.strip().splitlines() for item in line.split(";")]


def formulas():
    pick = random.Random(1)
    found = _listed(_WRITTEN)
    found += [c.format(factor) for factor in _listed(_FACTORS) for c in _CONTRASTS]
    for _ in range(260):
        names = pick.sample(["x", "z", "g", "h", "f", "log(w + 1)", "poly(w, 2)"], 4)
        found.append(_terms(pick, names, pick.choice([2, 2, 3])))
    found += [f"I(x / 7 + {_expression(pick, 3)})" for _ in range(120)]
    found += [f"x + ({_terms(pick, ['x', 'z', 'g', 'h'], 1 + i % 2)} | id)" for i in range(50)]
    return list(dict.fromkeys(found))


def run_r():
    """The reference's text: a line for each formula."""
    with tempfile.TemporaryDirectory() as folder:
        data, listed = Path(folder, "data.csv"), Path(folder, "formulas.txt")
        frame().to_csv(data, index=False)
        listed.write_text("\n".join(formulas()) + "\n")
        command = ["Rscript", FOLDER / "matrices.R", data, listed]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout


if __name__ == "__main__":
    REFERENCE.write_text(run_r())
