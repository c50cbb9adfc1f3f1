// One layer of the surfaces that show what lies behind them. `layers` are the one in front, this one
// and the one behind. Their depth is 0 where there is none, and 2 in front of the first.
#include "layers.glsl"

layout(location = 0, index = 0) out vec4 result;
layout(location = 0, index = 1) out vec4 kept;  // of what is there already

// A fragment belongs to the layer that is nearest in depth. So do those that cover some of a
// pixel's samples but not its centre, which no layer has met.
void keep_to_layer() {
    float z = gl_FragCoord.z, signed_own = LAYER(1);
    float before = abs(LAYER(0)), own = abs(signed_own), behind = abs(LAYER(2));
    bool is_nearer = before < 2.0 && (own == 0.0 || before - z <= z - own);
    bool is_farther = behind > 0.0 && own - z > z - behind;
    if (is_twin_of(signed_own) || is_nearer || is_farther) demote;
}

void main() {
    if (LAYERED) keep_to_layer();
    float alpha = opacity();
    Shade surface = shade();
    cut_out(alpha);
    vec3 own = clamp(surface.own, 0.0, 1.0) * alpha, through = 1.0 - alpha + alpha * surface.through;
    // Over a clear background, premultiplied colour must not be greater than its alpha.
    float coverage = max(1.0 - (through.r + through.g + through.b) / 3.0, max(own.r, max(own.g, own.b)));
    result = vec4(own, coverage);
    kept = vec4(through, 1.0 - coverage);
}
