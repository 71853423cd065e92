"""Channels that replay given gains: traces, networks and radio maps."""
