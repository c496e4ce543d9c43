"""Questions that take many slots to answer."""
