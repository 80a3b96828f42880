"""What a column's name says about its role, such as the time or the id."""

import re
import unicodedata

from mordred.data.reading.table import UNNAMED, key

TARGETS = ("y", "target", "value", "values")
TIMES = ("ds", "timestamp", "datetime", "date", "time")
DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")

_TIME_WORDS = {*TIMES, "epoch", "unix", "unixtime", "datum", "zeit", "fecha"}
_STEP_NAMES = {*DATE_PARTS, "t", "ts", "dt", "step", "timestep", "period", "week", "quarter", "seconds"}
_ID_NAMES = {
    "id", "uniqueid", "itemid", "series", "seriesname", "item", "sku", "store", "client", "customer",
    "sensor", "station", "symbol", "ticker", "product", "site", "meter", "device", "shop",
}  # fmt: skip
_LABEL_WORDS = {
    *_ID_NAMES, "no", "nr", "nbr", "num", "number", "code", "serial", "stn", "gauge", "gage", "buoy",
    "logger", "node", "wban", "usaf", "wmo", "lat", "latitude", "lon", "lng", "longitude", "elev",
    "elevation", "altitude", "version",
}  # fmt: skip
_INDEX_NAMES = {"index", "idx", "level0", "row", "rownames", "#", "no"}
_PART_NAMES = {
    "year": "year yr yyyy yy jahr année annee año ano anno",
    "quarter": "quarter qtr quartal",
    "month": "month mon mo mm mth monat mois mes",
    "week": "week wk ww woy weekofyear kw woche semaine semana",
    "dayofyear": "doy dayofyear yday yearday jday julian julianday ddd",
    "day": "day dd dy dayofmonth tag jour dia",
    "weekday": "weekday dow dayofweek wday",
    "hour": "hour hr hh",
    "minute": "minute mi mn",
    "second": "second ss",
    "period": "period",
}
_PARTS = {name: part for part, spellings in _PART_NAMES.items() for name in spellings.split()}
_DECIMAL_YEAR = re.compile(r"(dec(imal)?|frac(tion(al)?)?)\.?(year|yr)|(year|yr)(dec(imal)?|frac(tion)?)")
_TOTAL = re.compile(
    r"(.+ )?(grand |sub-?)?totals?:?|totals? (of |for |all ).*|sum|summe|gesamt|insgesamt", re.IGNORECASE
)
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
    if date_part(name) in ("year", "week") or _DECIMAL_YEAR.fullmatch(key(name)):
        return True
    return key(name) in _STEP_NAMES or not _TIME_WORDS.isdisjoint(words(name))


def date_part(name: str) -> str | None:
    """The part of a date that a name such as "YR", "MMWR week" or "day_of_year" stands for."""
    bare = re.sub(r"^#?(iso|mmwr|epi|calendar)?|(number|num|no|nr)?\.?(\(\d\))?$|-", "", key(name))
    return _PARTS.get(bare)


def is_week_name(name: str) -> bool:
    return date_part(name) == "week" or bool(re.search(r"week|yearwk|yyyyww", key(name)))


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label))


def likeness(label: str) -> str:
    """A label without what a typist may vary: case, spaces, accents and punctuation outside numbers."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", key(label)))
    return re.sub(r"[.,;:!'’\"*-](?!\d)|(?<=[^\W\d])[.,-]", "", plain)


def is_id_name(name: str) -> bool:
    return key(name) in _ID_NAMES or (words(name)[-1:] == ["id"] and not name[-1].isdigit())


def is_label_name(name: str) -> bool:
    """Whether it says which place or device the rows are from: "site_no", "Latitude", but not "site_2"."""
    spelled = [word for word in words(name) if word not in ("deg", "m")]
    return bool(spelled) and not re.search(r"\d", name) and _LABEL_WORDS.issuperset(spelled)


def is_index_name(name: str) -> bool:
    return bool(UNNAMED.fullmatch(name)) or key(name) in _INDEX_NAMES


def are_alike(names: list[str]) -> bool:
    """Whether names look like members of one family: a, b, c or store_1, store_2."""
    spelled = [words(name) for name in names]
    if all(sum(map(len, name_words)) <= 1 for name_words in spelled):
        return True
    return all(spelled) and any(len({name_words[end] for name_words in spelled}) == 1 for end in (0, -1))


def are_different_quantities(names: list[str]) -> bool:
    """Whether names look like several measurements of one thing: "Load (MW)" and "Temperature (C)"."""
    units = {tuple(re.findall(r"[(\[](\D[^)\]]*)[)\]]$", name)) for name in names}
    quantities = {frozenset(_QUANTITIES.intersection(words(name))) for name in names}
    return len(names) <= 50 and (len(units) > 1 or len(quantities) > 1)
