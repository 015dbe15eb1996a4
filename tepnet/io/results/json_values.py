"""The user's labels, attributes and curves as JSON, with their types kept.

Text, whole numbers, finite floats, booleans, null and lists stand for themselves. Any other value
is an object of one key, which names its type, as in `{"tuple": [0, 1]}`.
"""

import datetime as dt
import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from tepnet.errors import warn
from tepnet.model.curves import Cap, Fee, Piecewise, Polynomial
from tepnet.model.response import ExponentialDemand, LinearDemand, Response


@dataclass(frozen=True)
class LostFunction:
    """Stands in a stored result for a Python function, which no file holds."""

    name: str

    def __call__(self, *_: object) -> float:
        warn(
            f"a stored result does not hold the Python function {self.name}, so what needs it is "
            "NaN; use the result that solve returned"
        )
        return math.nan


def _crs(text: str) -> object:
    from pyproj import CRS

    return CRS(text)


def _geometry(text: str) -> object:
    import shapely

    try:
        return shapely.from_wkb(text)
    except shapely.errors.ShapelyError as error:
        raise ValueError(error) from None


# Tag, type, the value's plain form, and the way back. A subclass stands before its base.
_TYPES: tuple[tuple[str, Any, Callable[[Any], object], Callable[[Any], object]], ...] = (
    ("float", float, str, float),
    ("tuple", tuple, list, tuple),
    ("set", set, lambda items: sorted(items, key=repr), set),
    ("frozenset", frozenset, lambda items: sorted(items, key=repr), frozenset),
    ("dict", Mapping, lambda mapping: [list(item) for item in mapping.items()], dict),
    ("table", pd.DataFrame, lambda table: table.to_dict("list"), pd.DataFrame),
    ("array", np.ndarray, lambda array: array.tolist(), np.array),
    ("bytes", bytes, bytes.hex, bytes.fromhex),
    ("na", type(pd.NA), lambda _: None, lambda _: pd.NA),
    ("timestamp", pd.Timestamp | type(pd.NaT), lambda time: time.isoformat(), pd.Timestamp),
    ("datetime", dt.datetime, dt.datetime.isoformat, dt.datetime.fromisoformat),
    ("date", dt.date, dt.date.isoformat, dt.date.fromisoformat),
    ("time", dt.time, dt.time.isoformat, dt.time.fromisoformat),
    ("timedelta", dt.timedelta, lambda span: pd.Timedelta(span).isoformat(), pd.Timedelta),
    ("decimal", Decimal, str, Decimal),
    ("fraction", Fraction, lambda ratio: list(ratio.as_integer_ratio()), lambda p: Fraction(*p)),
    ("uuid", UUID, str, UUID),
    ("polynomial", Polynomial, lambda curve: list(curve.coefficients), Polynomial),
    ("cap", Cap, lambda curve: curve.limit, Cap),
    ("fee", Fee, lambda curve: curve.amount, Fee),
    ("points", Piecewise, lambda curve: [list(point) for point in curve.points], Piecewise),
    ("exponential", ExponentialDemand, lambda response: response.b, ExponentialDemand),
    ("linear", LinearDemand, lambda response: response.b, LinearDemand),
)
_READERS = {tag: back for tag, _, _, back in _TYPES}
_READERS |= {"geometry": _geometry, "crs": _crs, "function": LostFunction}
_PLAIN = (str, int, bool, type(None))


class Encoder:
    """Turns values into JSON's types. `lost` collects what it could only keep the name of."""

    def __init__(self) -> None:
        self.lost: set[str] = set()

    def __call__(self, value: Any) -> Any:
        if isinstance(value, _PLAIN) or (isinstance(value, float) and math.isfinite(value)):
            return value
        if isinstance(value, list):
            return list(map(self, value))
        if isinstance(value, np.datetime64):
            return self(pd.Timestamp(value))
        if isinstance(value, np.generic):
            return self(float(value) if isinstance(value, np.floating) else value.item())
        if "shapely" in sys.modules and isinstance(value, sys.modules["shapely"].Geometry):
            return {"geometry": value.wkb_hex}
        for tag, kind, plain, _ in _TYPES:
            if isinstance(value, kind):
                return {tag: self(plain(value))}
        if "pyproj" in sys.modules and isinstance(value, sys.modules["pyproj"].CRS):
            return {"crs": value.srs}
        if callable(value) or isinstance(value, Response):
            name = getattr(value, "__name__", getattr(value, "name", type(value).__name__))
            self.lost.add(f"the function {name}")
            return {"function": str(name)}
        self.lost.add(f"values of type {type(value).__name__}")
        return str(value)

    def record(self, attributes: dict[Any, Any]) -> Any:
        """Write a dict as a plain object, or where a key is no text, as a list of pairs."""
        if all(isinstance(name, str) for name in attributes):
            return {name: self(value) for name, value in attributes.items()}
        return self(attributes)["dict"]


def decode(value: Any) -> Any:
    """Undo an `Encoder`."""
    if isinstance(value, list):
        return list(map(decode, value))
    if isinstance(value, dict):
        [(tag, plain)] = value.items()
        return _READERS[tag](decode(plain))
    return value


def decode_record(record: Any) -> dict[Any, Any]:
    """Undo `Encoder.record`."""
    if isinstance(record, dict):
        return {name: decode(value) for name, value in record.items()}
    return dict(decode(record))
