"""What stays on the server from frame to frame: geometry, textures and shaders."""
