"""Geometry shaders and tessellation, which lie between assembly and culling.

    feeder ► control ► evaluation (with the tessellator) ► geometry_shading ► culling

Each is a kernel that fills the next one's *feed* and calls it, so primitives stay in their order
and in the cache. The last one hands vertices and primitives to a `sinks.CullSink`.
"""
