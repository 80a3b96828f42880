"""Units of measurement, as a header writes them."""

import re

from mordred.data.reading.names import words

_SECONDS = {
    1.0: "s sec secs second seconds",
    1e-3: "ms msec msecs millis millisecond milliseconds",
    1e-6: "us µs μs usec micros microsecond microseconds",
    1e-9: "ns nsec nanos nanosecond nanoseconds",
}
_TIME_UNITS = {name: seconds for seconds, names in _SECONDS.items() for name in names.split()}
_CLOCK_WORDS = {"t", "time", "timestamp", "elapsed", "uptime", "clock", "zeit", "relative", "in"}
_COUNTERS = {"sample", "samples", "tick", "ticks", "frame", "counter", "sequence", "seq"}
_COUNTER_WORDS = {*_COUNTERS, "no", "nr", "number", "index", "count"}
_SYMBOL = (
    r"[pnuµμmcdhkMG]?(?:[VAWJNTKmsglL]|Hz|Pa|bar|Wh|VA|Ohm|Ω|mol)[23²³]?"
    r"|(?i:volts?|amps?|amperes?|watts?|(?:milli|micro)?(?:volts?|sec(?:ond)?s?)|met(?:er|re)s?|deg(?:ree)?s?"
    r"|(?:deg ?|°)[cfkt]?|celsius|kelvin|mb|mmhg|cmh2o|psi|ppm|ppb|bpm|rpm|db|lux|ft|in|mi|nmi|kts?|knots|mph"
    r"|cfs|yr|mo|dy|hr|mn|min|h|adu|a\.?u\.?|nu|counts|sequence|ts|rn|utc|[hmsdy]{1,4}(?:[:.,/ -][hmsdy]+)+)"
    r"|[CF%-]"
)
_UNIT = re.compile(rf"[#\[( ]*(?:{_SYMBOL})(?:[/·*](?:{_SYMBOL})(?:\^\d)?)*[\])]?")


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))


def seconds_in(name: str, unit: str = "") -> float | None:
    """The seconds in one unit of a column of times, if its name or its unit says: "t_ms", "Time (s)"."""
    if stated := _TIME_UNITS.get(unit.strip("#[]() ").lower()):
        return stated
    spelled = words(name)
    return None if not spelled or "date" in spelled or "US" in name else _TIME_UNITS.get(spelled[-1])


def is_counter_name(name: str) -> bool:
    spelled = set(words(name))
    return spelled <= _COUNTER_WORDS and bool(spelled & _COUNTERS)


def is_clock_name(name: str, unit: str = "") -> bool:
    """Whether it is what a logger calls its clock or its count of samples: "millis", "t_us", "sample #"."""
    spelled = set(words(name))
    if not spelled or re.search(r"\d", name):
        return False
    if is_counter_name(name):
        return True
    if spelled <= {"in", "relative"}:
        return False
    return spelled <= {*_CLOCK_WORDS, *_TIME_UNITS} or bool(spelled <= {"x", "axis"} and seconds_in("", unit))
