"""The library's messages, with their remedies spelt as flags."""

import re

from pymc_simplex.cli.arguments import MODELS

_PHRASES = {
    "sample() (--bayes on the command line)": "--bayes",
    "sample()": "--bayes",
    "fit(priors='default')": "--priors default",
    ", for instance with pd.to_numeric": "",
    **{name: f"--model {flag}" for flag, (name, _) in MODELS.items()},
}
_OPTIONS = re.compile(
    r"\b(cov_type|corr|groups|time|power|bound|target_accept|encoding|delimiter|decimal|date_order"
    r"|sheet|header_line|missing|text)=(?!=)"
)


def reword(message: str) -> str:
    """One line, in the command's own terms."""
    for python, flag in _PHRASES.items():
        message = message.replace(python, flag)
    message = _OPTIONS.sub(lambda match: f"--{match[1].replace('_', '-')} ", message)
    return re.sub(r" ([.,;])(?= |$)", r"\1", " ".join(message.split()))
