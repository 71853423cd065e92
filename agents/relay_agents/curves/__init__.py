"""Scores against one argument of a task.

`variable` sets that argument, `points` scores a policy at one value, `table` gathers the points, and
`drawing` puts them on the axes of a `figure`. `sweep` is the way in.
"""
