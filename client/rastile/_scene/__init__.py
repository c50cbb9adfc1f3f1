"""What is rendered and from where: meshes, their files and materials, cameras and poses."""
