"""A tile's life: it is claimed, loaded or cleared, drawn, and written to the framebuffer."""
