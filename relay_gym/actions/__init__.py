"""How the numbers of an action stand for transmit powers, in both directions."""
