"""This module reads quantities as people type them into base units, or raises ValueError with the cause."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

DAY = 86400.0
"""In seconds."""
_SECONDS = {
    name: seconds
    for seconds, names in {
        1e-9: "ns",
        1e-6: "us μs usec microsecond microseconds",
        1e-3: "ms msec millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "m min mins minute minutes",
        3600.0: "h hr hour hours",
        86400.0: "d day days",
        604800.0: "w week weeks",
        2629800.0: "mo month months",
        31536000.0: "y year years",
    }.items()
    for name in names.split()
}
_BYTES = {"b": 1.0, "byte": 1.0, "bytes": 1.0} | {
    prefix + suffix: float(base**power)
    for power, prefix in enumerate("kmgtp", start=1)
    for suffix, base in {"": 1000, "b": 1000, "i": 1024, "ib": 1024}.items()
}
_RATES = {"k": 1e3} | {f"/{name}": 1 / seconds for name, seconds in _SECONDS.items()}
_QUANTITY = re.compile(r"([-+]?[\d.,][\d.,_' ]*(?:e[-+]?\d+)?)\s*(\D*)")
_DURATION_PART = re.compile(r"[\d.]+\s*[a-zμ]+")
_LATEST_TIME = 1e11  # the year 5138 in seconds, but 1973 in milliseconds


def _plain_digits(digits: str) -> str:
    """Take out thousands separators, and turn a decimal comma into a point."""
    digits = re.sub(r"[ ']\d{3}(?!\d)", lambda group: group[0][1:], digits.strip())
    if "," not in digits:
        return digits
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        raise ValueError(
            f"'{digits}' is ambiguous: write {digits.replace(',', '')} or {digits.replace(',', '.')}"
        )
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", digits):
        return digits.replace(",", "")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(\.\d{3})+,\d*", digits):
        digits = digits.replace(".", "")
    return digits.replace(",", ".")


def _tidy(value: object) -> str:
    return unicodedata.normalize("NFKC", str(value)).strip().lower().replace("−", "-")


def parse_quantity(value: object, units: Mapping[str, float], expected: str) -> float:
    """A finite number, times its unit if it has one. `units` has lower-case names."""
    if type(value) is float and math.isfinite(value):  # as in each copy of a model that a search makes
        return value
    problem = ValueError(f"expected {expected}, not {str(value)[:60]!r}")
    match = _QUANTITY.fullmatch(_tidy(value)[:400])
    if not match or (match[2] and match[2] not in units):
        raise problem
    digits = _plain_digits(match[1])
    try:
        scale = units.get(match[2], 1.0)
        # Dividing keeps 22us equal to 22e-6, to the last bit.
        inverse = round(1 / scale)
        number = float(digits) / inverse if math.isclose(scale * inverse, 1) else float(digits) * scale
    except ValueError:
        raise problem from None
    if not math.isfinite(number):
        raise problem
    return number


def parse_number(value: object) -> float:
    return parse_quantity(value, {}, "a number")


def parse_count(value: object) -> int:
    number = parse_quantity(value, {"k": 1e3}, "a whole number")
    if number != int(number):
        raise ValueError(f"expected a whole number, not {value}")
    return int(number)


def parse_duration(value: object) -> float:
    text = _tidy(value)[:400]
    parts = _DURATION_PART.findall(text)
    is_compound = (
        len(parts) > 1 and not _DURATION_PART.sub("", text).strip() and not re.search(r"\de\d", text)
    )
    return sum(
        parse_quantity(part, _SECONDS, "a duration such as 5ms, 30s or 1h30m")
        for part in (parts if is_compound else [value])
    )


def parse_bytes(value: object) -> float:
    return parse_quantity(value, _BYTES, "a size such as 512MiB or 4GB")


def parse_ratio(value: object) -> float:
    return parse_quantity(value, {"%": 0.01}, "a ratio such as 0.7 or 70%")


def parse_rate(value: object) -> float:
    return parse_quantity(value, _RATES, "a rate such as 5000 or 300/min")


def parse_energy(value: object) -> float:
    units = {"j": 1.0, "kj": 1e3, "mj": 1e6, "gj": 1e9, "wh": 3.6e3, "kwh": 3.6e6, "mwh": 3.6e9}
    return parse_quantity(value, units, "an energy such as 5e6 (joules) or 20kWh")


def seconds_since_epoch(number: float) -> float:
    """Unix seconds from a timestamp in seconds, milliseconds, microseconds or nanoseconds."""
    for _ in range(3):
        if abs(number) >= _LATEST_TIME:
            number /= 1000
    if not 0 <= number < _LATEST_TIME:
        raise ValueError(f"{number:g} is not a Unix time")
    return number


def parse_time(value: object) -> float:
    """Unix seconds from a number or a date. A date without a zone is in UTC."""
    text = str(value).strip()[:100]
    if re.fullmatch(r"[\d_ ]+([.,]\d+)?([eE][-+]?\d+)?", text):
        return seconds_since_epoch(parse_number(text))
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = _parse_spelt_date(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _parse_spelt_date(text: str) -> datetime:
    from dateutil import parser

    try:
        # Two defaults, since a part that the text lacks then shows as a difference.
        readings = {parser.parse(text, default=datetime(2000 + n, 1 + 2 * n, 1 + n)) for n in (0, 1)}
        day_first = parser.parse(text, dayfirst=not re.match(r"\d{4}", text))
    except (ValueError, OverflowError):
        readings = set()
    if len(readings) != 1:
        raise ValueError(f"expected Unix seconds or a time such as 2026-03-01T12:00:00Z, not {text!r}")
    if day_first not in readings:
        raise ValueError(f"{text!r} could be day/month or month/day: write it as YYYY-MM-DD")
    return day_first


def _typed(parse: Callable[[Any], float], plain: type = float) -> BeforeValidator:
    return BeforeValidator(parse, json_schema_input_type=plain | str)


_LARGEST = 1e30  # products of a few such values still fit a float

Number = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST), _typed(parse_number)]
Count = Annotated[int, Field(ge=0, le=2**53), _typed(parse_count, int)]
Seconds = Annotated[float, Field(ge=0, le=1e12), _typed(parse_duration)]
Bytes = Annotated[float, Field(ge=0, le=_LARGEST), _typed(parse_bytes)]
Ratio = Annotated[float, Field(ge=0, le=1), _typed(parse_ratio)]
Rate = Annotated[float, Field(ge=0, le=1e12), _typed(parse_rate)]
