"""A worker's Python side: its requests, and the threads that take turns between scenes."""
