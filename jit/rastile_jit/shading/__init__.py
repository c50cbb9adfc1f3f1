"""What programs and stages compute with: texel formats, samplers, derivatives and functions."""
