"""What a column's name says about its part."""

from __future__ import annotations

import re

from mordred.data.reading.table import UNNAMED, key

TARGETS = ("y", "target", "value", "values")
TIMES = ("ds", "timestamp", "datetime", "date", "time")
DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")

_TIME_WORDS = {*TIMES, "epoch", "unix", "unixtime", "datum", "zeit", "fecha"}
_STEP_NAMES = {*DATE_PARTS, "t", "ts", "dt", "step", "timestep", "period", "week", "quarter", "seconds"}
_ID_NAMES = {
    "id", "uniqueid", "itemid", "series", "seriesname", "item", "sku", "store", "client", "customer",
    "sensor", "station",
}  # fmt: skip
_ID_NAMES |= {"symbol", "ticker", "product", "site", "meter", "device", "shop"}
_QUANTITIES = {
    "temp", "temperature", "humidity", "pressure", "wind", "rain", "snow", "price", "sales", "load",
    "demand", "volume", "revenue", "cost", "profit", "quantity", "qty", "units", "count", "open", "high",
    "low", "close", "promo", "promotion", "holiday", "power", "energy", "consumption", "speed", "visits",
    "visitors", "orders", "traffic", "discount", "rate", "weight", "height", "voltage", "current", "flow",
    "amount",
}  # fmt: skip


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def is_time_name(name: str) -> bool:
    return key(name) in _STEP_NAMES or not _TIME_WORDS.isdisjoint(words(name))


def is_id_name(name: str) -> bool:
    return key(name) in _ID_NAMES or (words(name)[-1:] == ["id"] and not name[-1].isdigit())


def is_index_name(name: str) -> bool:
    return bool(UNNAMED.fullmatch(name)) or key(name) in (
        "index",
        "idx",
        "level0",
        "row",
        "rownames",
        "#",
        "no",
    )


def are_alike(names: list[str]) -> bool:
    """Whether names look like members of one family: a, b, c or store_1, store_2."""
    spelled = [words(name) for name in names]
    if all(sum(map(len, parts)) <= 1 for parts in spelled):
        return True
    return all(spelled) and any(len({parts[end] for parts in spelled}) == 1 for end in (0, -1))


def are_different_quantities(names: list[str]) -> bool:
    """Whether names look like several measurements of one thing: "Load (MW)" and "Temperature (C)"."""
    units = {tuple(re.findall(r"[(\[](\D[^)\]]*)[)\]]$", name)) for name in names}
    quantities = {frozenset(_QUANTITIES.intersection(words(name))) for name in names}
    return len(names) <= 50 and (len(units) > 1 or len(quantities) > 1)
