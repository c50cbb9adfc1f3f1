"""pyrender's interface, drawn by Rastile."""
