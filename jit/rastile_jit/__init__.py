"""The embedded SIMD language, its compiler and cache, and shader programs."""
