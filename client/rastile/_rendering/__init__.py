"""`Device.render` and `Device.render_views`, built on the public command API.

`uploads` holds what stays on the server, and `world` works out the matrices of all objects at once.
`passes` are a frame's renderings. Each is recorded once and reads all that moves from a buffer,
which `batches` rewrites before it submits the recording again. `views` keeps frames in flight.
"""
