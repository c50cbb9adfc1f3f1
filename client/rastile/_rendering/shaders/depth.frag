#version 450
// For passes that need only the shape: shadow maps, and counting and peeling layers.
#include "surface.glsl"

layout(set = 0, binding = 3) uniform sampler2D layers[3];

layout(location = 0) out float count;

void main() {
    // Faces that differ in depth only by their rounding are one layer.
    float z = gl_FragCoord.z;
    if (LAYERED) z += z / 32768.0 + fwidth(z) / 16.0;
    if (CUT_OUT) cut_out(opacity());
    if (LAYERED) {
        if (z >= texelFetch(layers[0], ivec2(gl_FragCoord.xy), 0).r) demote;
    }
    count = 1.0 / 255.0;
}
