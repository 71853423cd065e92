"""Optima over many slots: sampling states, backward induction, and the control of its error."""
