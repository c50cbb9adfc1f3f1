"""The kernels in use, and the compiler processes that make them."""
