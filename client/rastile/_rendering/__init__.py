"""`Device.render` and `Device.render_views`, built on the public command API.

`world` places meshes, `geometry` uploads them, `passes` and `color_pass` record a frame's
renderings, and `views` keeps frames in flight.
"""
