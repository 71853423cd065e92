"""What `relay-gym inspect` shows of a measured file."""
