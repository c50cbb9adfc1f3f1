"""SPIR-V's instructions in the SIMD language, a family to a module."""
