"""From a config to a report: `plan`, `jobs`, `sweep`, `results`, and then `tables`, `plots` and `report`."""
