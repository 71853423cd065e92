"""From whatever a user hands in as a policy to one `LoadedPolicy`."""
