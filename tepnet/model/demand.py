"""Checking demand where it enters."""

from collections.abc import Hashable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from tepnet.errors import InputError, some, suggestion
from tepnet.model.arrays import Floats, objects
from tepnet.model.labels import label_column

Demand: TypeAlias = "pd.DataFrame | Mapping[tuple[Hashable, Hashable], float]"

COLUMNS = ("origin", "destination", "demand")
SYNTHETIC = "synthetic"
INVENTED = "the trips are invented, not observed"


def is_synthetic(table: Demand) -> bool:
    """Tell invented demand: a table whose column `synthetic` is true in any row.

    As a column, the mark stays with the trips in a `Mode`, a CSV file and a result folder.
    """
    if not isinstance(table, pd.DataFrame) or SYNTHETIC not in table.columns:
        return False
    marks = pd.unique(table[[SYNTHETIC]].dropna().to_numpy().ravel())
    return any(str(mark).strip().lower() in ("true", "yes", "1", "1.0") for mark in marks)


def demand_table(demand: Demand, owner: str) -> pd.DataFrame:
    """Copy demand into a checked table. `owner` opens any error message."""
    if isinstance(demand, Mapping):
        table = _from_mapping(demand, owner)
    elif isinstance(demand, pd.DataFrame):
        table = demand.copy()
    else:
        raise InputError(
            f"{owner}: demand is a {type(demand).__name__}; give a DataFrame with origin, "
            "destination and demand, or a dict {(origin, destination): trips}. "
            "read_demand makes one from a file or a matrix"
        )
    for column in COLUMNS:
        if list(table.columns).count(column) != 1:
            raise InputError(
                f'{owner}: demand needs one column named "{column}", and has '
                f"{some(table.columns, len(table.columns), most=12)}; rename the right one"
            )
    table["demand"] = demand_column(table, "demand", owner)
    return table


def demand_column(table: pd.DataFrame, column: str, owner: str) -> Floats:
    """Read a column of a demand table whose values must be finite and zero or more."""
    if column not in table.columns:
        remedy = suggestion(column, map(str, table.columns))
        raise InputError(f'{owner}: demand has no column "{column}"; {remedy}')
    numbers = table[column]
    if numbers.dtype != np.float64:
        numbers = pd.to_numeric(numbers, errors="coerce")
    values: Floats = numbers.to_numpy(float, na_value=np.nan)
    bad = np.flatnonzero(~(np.isfinite(values) & (values >= 0)))
    if len(bad):
        origin, destination, given = (table[name].iloc for name in (*COLUMNS[:2], column))
        places = (f"{given[row]} for {origin[row]} → {destination[row]}" for row in bad)
        raise InputError(
            f"{owner}: {column} is {some(places, len(bad))}; give a number, zero or more"
        )
    return values


def _from_mapping(demand: Mapping[tuple[Hashable, Hashable], float], owner: str) -> pd.DataFrame:
    for key in demand:
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(f"{owner}: demand has the key {key!r}; use (origin, destination)")
    return pd.DataFrame(
        {
            "origin": label_column(objects([origin for origin, _ in demand])),
            "destination": label_column(objects([destination for _, destination in demand])),
            "demand": objects(demand.values()),
        }
    )
