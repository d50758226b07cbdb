"""The manual's example of a new family, run from the page itself."""

import re

from tests.support import ROOT

PAGE = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
SOURCE = re.findall(r"^```python\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL)[0]

_names = {"__name__": __name__}
exec(SOURCE, _names)
Kumaraswamy, KumaraswamyRegression = _names["Kumaraswamy"], _names["KumaraswamyRegression"]
