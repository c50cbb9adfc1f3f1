"""The coverage stage: from shapes to the list of the blocks that they cover."""
