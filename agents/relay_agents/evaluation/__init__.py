"""From a policy to its scores: what it is, how it is played, and what is tallied."""
