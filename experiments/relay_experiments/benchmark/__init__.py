"""From a config to its results.

`running` is the way in. `plan` checks the config, `training` and `scoring` turn it into `jobs`, `resuming`
tells which of them a folder still lacks, `sweep` runs those on `workers`, and `results` gathers the scores.
"""
