"""Datasets: many meshes from many cameras, as files."""
