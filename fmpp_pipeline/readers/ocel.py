"""Recognising object-centric event logs (OCEL 1.0 and 2.0), which have no one sequence id."""

from collections.abc import Collection, Mapping

from fmpp_core.errors import InputError


def is_ocel_json(keys: Collection[str]) -> bool:
    return "ocel:events" in keys or ("objects" in keys and ("objectTypes" in keys or "eventTypes" in keys))


def is_ocel_element(tag: str, attributes: Mapping[str, str]) -> bool:
    """Whether a child of <log> is one that only OCEL has."""
    return tag in ("objects", "object-types", "event-types") or attributes.get("scope") == "object"


def is_ocel_database(tables: Collection[str]) -> bool:
    return "event_object" in tables and "event_map_type" in tables


def refusal(form: str) -> InputError:
    return InputError(
        f"The file is an object-centric event log (OCEL, as {form}), in which an event belongs to several "
        "objects. Flatten it on one object type, as pm4py's ocel_flattening does, and give it as CSV or XES."
    )
