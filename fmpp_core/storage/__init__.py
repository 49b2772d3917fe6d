"""Values on disk: versioned folders of JSON, npz and Parquet, and CSV for spreadsheets."""

from fmpp_core.storage.folders import StorageFormat, load, save

__all__ = ["StorageFormat", "load", "save"]
