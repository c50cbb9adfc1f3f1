"""Lights as shaders read them, and the shadow maps that they need."""
