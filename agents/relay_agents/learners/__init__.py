"""The learners and their settings. Each has `learn(report)`, `network()` and `savings()` for `train`."""
