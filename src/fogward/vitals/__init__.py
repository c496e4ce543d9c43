"""Vital signs, and the criticality that follows from them. No I/O."""
