"""Primitive setup: from a bin's entries to edge functions and planes."""
