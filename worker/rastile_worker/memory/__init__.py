"""What a worker's stages hand to each other: the batch, its list of blocks, and the tile."""
