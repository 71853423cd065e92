"""From a config to its results.

`running` is the way in. `plan` checks the `config`, and `training`, `scoring` and `curves` turn it into
`jobs`. `resuming` tells which of them a folder still lacks, `sweep` runs those in `bundles` on `workers`, and
`results` gathers the scores.
"""
