"""Channels that draw their gains from a propagation model."""
