"""Text whose cells are separated by commas, semicolons, tabs, bars or spaces."""
