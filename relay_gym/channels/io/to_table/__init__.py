"""Files and data frames to tables. `formats.read_table` picks the reader of a source's format."""
