"""The `Task` contract, the registry, and Gymnasium's interfaces. Nothing here names a task."""
