"""The names of months and weekdays in European languages."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cache

_ENGLISH = "january february march april may june july august september october november december".split()  # noqa: SIM905
_IN_ENGLISH = {name[:length]: number for number, name in enumerate(_ENGLISH, 1) for length in (3, 4, 9)}
# Databases cut these languages' names to three or four letters, which are not always the usual short forms.
_CUT = ("de", "de_AT", "es", "fr", "it", "nl", "pt")
_LANGUAGES = (
    *_CUT,
    *"bg ca cs da el en et fi gl hr hu is lt lv nb pl ro ru sk sl sr sr_Latn sv tr uk".split(),  # noqa: SIM905
)
_OTHER_GERMAN = {"mrz": 3, "maerz": 3, "jaenner": 1}
# Only these languages use one name for different months: listopad is October in Croatian, else November.
LANGUAGE_OF_ZONE = {"Europe/Prague": "cs", "Europe/Warsaw": "pl", "Europe/Zagreb": "hr"}


def folded(text: str) -> str:
    """`text` without letter case and accents, which exports often drop."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def months_named(word: str, languages: Collection[str] = ()) -> set[int]:
    """The months that a folded word can mean: in `languages` if they have the word, and else in any."""
    if word in _IN_ENGLISH:
        return {_IN_ENGLISH[word]}
    meanings = _months().get(word, {})
    return {meanings[each] for each in languages if each in meanings} or set(meanings.values())


def languages_of(words: Collection[str], timezone: str) -> set[str]:
    """The languages that have every name of a month among some folded words."""
    languages = set(_LANGUAGES)
    for word in words:
        if word not in _IN_ENGLISH and word in _months():
            languages &= _months()[word].keys()
    return languages & {LANGUAGE_OF_ZONE.get(timezone, "")} or languages


def is_weekday(word: str) -> bool:
    return word in _weekdays()


@cache
def _months() -> dict[str, dict[str, int]]:
    """For each name, its month in each language that has it."""
    from babel.dates import get_month_names

    months: dict[str, dict[str, int]] = defaultdict(dict)
    for width, context, language in _forms():
        for number, name in get_month_names(width, context, language).items():
            # Catalan puts a preposition first, as in "de març" and "d’abril".
            months[folded(name).replace("’", " ").split()[-1].strip(".")][language] = number
    for language in _CUT:
        names = {folded(name): number for number, name in get_month_names("wide", locale=language).items()}
        for start in {name[:length] for name in names for length in (3, 4)}:
            if len(numbers := [number for name, number in names.items() if name.startswith(start)]) == 1:
                months[start][language] = numbers[0]
    return {**months, **{name: {"de": number} for name, number in _OTHER_GERMAN.items()}}


@cache
def _weekdays() -> set[str]:
    from babel.dates import get_day_names

    names = (name for form in _forms() for name in get_day_names(*form).values())
    return {folded(name).strip(".").removesuffix("-feira") for name in names}


def _forms() -> Iterator[tuple]:
    for language in _LANGUAGES:
        for width in ("wide", "abbreviated"):
            yield from ((width, context, language) for context in ("format", "stand-alone"))
