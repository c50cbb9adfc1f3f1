"""What the dispatcher's kernels and the workers' share of rasterization."""
