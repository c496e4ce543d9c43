"""The files that a replay leaves behind."""
