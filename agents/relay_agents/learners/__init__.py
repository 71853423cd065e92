"""The learners and their settings. Each has `learn(report)`, `layers()` and `output` for `training.train`."""
