"""The renderings that make a frame. Each has a framebuffer of its own."""
