"""What a client creates: buffers, images, samplers, shaders, query pools and framebuffers."""
