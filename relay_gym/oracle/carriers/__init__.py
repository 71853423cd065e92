"""The optimum over several carriers, and its certificate."""
