"""Scores against one argument of a task.

`variable` sets that argument, `points` scores a policy at one value, `table` gathers the points, and
`figure` draws them. `sweep` is the way in.
"""
