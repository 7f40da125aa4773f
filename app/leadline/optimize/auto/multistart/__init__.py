"""Local searches from several starts, where the loss may have more than one valley."""
