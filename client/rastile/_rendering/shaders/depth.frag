#version 450
// For passes that need only the shape: shadow maps, and counting and peeling layers.
#include "surface.glsl"
#include "layers.glsl"

layout(location = 0) out float result;

void main() {
    if (LAYERED) {
        float before = LAYER(0);
        if (is_twin_of(before) || gl_FragCoord.z >= abs(before)) demote;
    }
    if (CUT_OUT) cut_out(opacity());
    result = gl_FragCoord.z;
    if (SINGLE_SIDED) result = gl_FrontFacing ? result : -result;
    if (COUNTS) result = 1.0 / 255.0;
}
