"""A table of forecasts, written whole to a file or a database, and never over an input."""

from fmpp_pipeline.output.destinations import check_output, write_file, write_table

__all__ = ["check_output", "write_file", "write_table"]
