"""Programs: the built-in one, and SPIR-V shaders."""
