"""Measurements of the project itself: the paper's figures, exactness, coverage, transfer and speed."""
