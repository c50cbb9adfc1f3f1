"""From a pyrender scene to a frame of the scene layer, in its classic look."""
