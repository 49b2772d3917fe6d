"""A table's cells as numbers, dates, time zones and labels."""
