"""The client's handles on what a server holds: buffers, images, shaders and framebuffers."""
