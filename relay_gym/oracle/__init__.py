"""The solvers. Their public names are exported by `relay_gym`."""
