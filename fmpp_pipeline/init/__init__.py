"""From a file that has no project yet to a proposed project file."""
