#version 450
// For passes that need only the shape: shadow maps, and counting and peeling layers.
#include "surface.glsl"
#include "layers.glsl"

layout(location = 0) out float count;

void main() {
    if (LAYERED) {
        float before = LAYER(0);
        if (is_twin_of(before) || gl_FragCoord.z >= before) demote;
    }
    if (CUT_OUT) cut_out(opacity());
    count = 1.0 / 255.0;
}
