"""The project file, the settings and the home folder."""
