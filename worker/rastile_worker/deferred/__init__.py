"""Deferred shading: from a tile's backlog to its texels, four quads of any triangles at a time."""
