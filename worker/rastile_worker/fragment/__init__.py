"""The fragment stage: from a batch's list of blocks to the tile's texels."""
