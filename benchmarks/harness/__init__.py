"""What the benchmark programs share: scenes, processes that take turns, checks and reports."""
