"""Criticality-aware allocation of patient monitoring tasks to fog servers."""

__version__ = "0.1.0"
