"""Units of time, and spans of time in words."""

_YEAR = 365.25 * 86400
SECONDS = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 7 * 86400.0,
    "months": _YEAR / 12,
    "years": _YEAR,
}
# A change of unit can leave a span just to the wrong side of a round number. This factor carries it over.
SLACK = 1 + 1e-9


def convert(span: float, unit: str, to: str) -> float:
    return span * SECONDS[unit] / SECONDS[to]


def natural_unit(span: float, unit: str) -> str:
    """The unit in which a person would state `span`. It does not depend on the unit that it came in."""
    seconds = convert(span, unit, "seconds") * SLACK
    if seconds >= 2 * _YEAR:
        return "years"
    return next((each for each in ("days", "hours", "minutes") if seconds >= SECONDS[each]), "seconds")


def in_words(span: float, unit: str) -> str:
    """`span` with its unit, or with a more natural one where the number would be awkward."""
    if abs(span - round(span, 2)) > 1e-9 * span:
        natural = natural_unit(span, unit)
        span, unit = convert(span, unit, natural), natural
    number = f"{span:.10g}"
    return f"{number} {unit[:-1] if number == '1' else unit}"


def roughly(span: float, unit: str) -> str:
    """`span` to two figures, in words that do not depend on the unit that it came in."""
    natural = natural_unit(span, unit)
    return f"{float(f'{convert(span, unit, natural) * SLACK:.2g}'):g} {natural}"


def approximately(span: float, unit: str) -> str:
    """`span` for a sentence: in its natural unit, with a decimal only below ten."""
    natural = natural_unit(span, unit)
    size = convert(span, unit, natural) * SLACK
    number = f"{size:,.0f}" if size >= 10 else f"{round(size, 1):g}"
    return f"{number} {natural[:-1] if number == '1' else natural}"
