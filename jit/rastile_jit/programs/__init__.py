"""Vertex and fragment programs: the built-in one, and SPIR-V shaders."""
