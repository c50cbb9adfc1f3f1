"""Programs built on the library: the Amber script runner and the load harness."""
