#version 450
// An image behind the scene, which blended surfaces can tint.
#include "draw.glsl"

layout(set = 0, binding = 7) readonly buffer Backdrop { uint width; uint pixels[]; };

layout(location = 0) out vec4 result;

void main() {
    result = unpackUnorm4x8(pixels[uint(gl_FragCoord.y) * width + uint(gl_FragCoord.x)]);
    if (LINEAR) result.rgb = to_linear(result.rgb);
}
