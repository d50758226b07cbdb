"""Time zones. A column holds instants in UTC, and its table the name of the zone that it had."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array


def zone_name(zone: Any) -> str | None:
    """A name that pandas reads back as this zone, if there is one."""
    # dateutil's zones print as the path of their file, and pytz's offsets as a call.
    names = [re.sub(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", r"dateutil/\1", str(zone))]
    if isinstance(zone, datetime.tzinfo) and (offset := zone.utcoffset(None)) is not None:
        names.append(str(datetime.timezone(offset)))
    for name in names:
        try:
            pd.Timestamp(0, tz=name)
        except (KeyError, ValueError):
            continue
        return name
    return None


def zone_of(series: pd.Series) -> Any:
    """The zone that the series' dates share, or ``None``."""
    if series.dtype.kind == "M":
        return getattr(getattr(series.dtype, "pyarrow_dtype", series.dtype), "tz", None)
    zones = {str(date.tzinfo): date.tzinfo for date in series.dropna() if hasattr(date, "tzinfo")}
    return datetime.UTC if len(zones) > 1 else next(iter(zones.values()), None)


def from_clock(times: Array, zone: str) -> Array:
    """The instants at which the zone's clocks show these times: NaT if never, or twice."""
    zoned = pd.DatetimeIndex(times).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return zoned.tz_convert(None).to_numpy()


def to_clock(instants: Array, zone: str) -> Array:
    """What the zone's clocks show at these instants."""
    return pd.DatetimeIndex(instants, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()


def read_date(text: str, zone: str | None) -> np.datetime64:
    """The instant that text such as ``2024-03-01`` names in the zone."""
    date = pd.to_datetime(text, format="ISO8601", errors="coerce")
    if pd.isna(date):
        raise ValueError(f"{text!r} is no date. Write one as '2024-03-01' or '2024-03-01 14:30'")
    if date.tz is None and zone is not None:
        # Where clocks change at midnight, a day starts at its first instant.
        date = date.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return date.to_datetime64()
