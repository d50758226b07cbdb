"""``python -m pymc_simplex``."""

from pymc_simplex.cli import main

raise SystemExit(main())
