"""The ward dashboard. Its routes under /ui serve the page alone, and are no promise."""
