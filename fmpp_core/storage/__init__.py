"""Values on disk: versioned folders of JSON, npz and Parquet, and CSV for spreadsheets."""

from fmpp_core.storage.folders import Format, load, save

__all__ = ["Format", "load", "save"]
