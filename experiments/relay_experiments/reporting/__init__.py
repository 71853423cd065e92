"""A benchmark's results as tables, figures and a page."""
