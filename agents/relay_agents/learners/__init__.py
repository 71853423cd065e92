"""The learners. Each has `learn(report)`, `layers()` and `output`, which `training.train` calls."""
