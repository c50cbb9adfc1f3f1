// One layer of the surfaces that show what lies behind them. See layers.py.

// The depths of the layer in front, this one and the one behind: 0 where there is none, and 2 in
// front of the first.
layout(set = 0, binding = 3) uniform sampler2D layers[3];

layout(location = 0, index = 0) out vec4 result;
layout(location = 0, index = 1) out vec4 kept;  // of what is there already

// An image of one texel stands for a layer that is the same everywhere.
#define LAYER(k) texelFetch(layers[k], min(ivec2(gl_FragCoord.xy), textureSize(layers[k], 0) - 1), 0).r

// A fragment belongs to the layer that is nearest in depth. So do those that cover some of a
// pixel's samples but not its centre, which no layer has met.
void keep_to_layer() {
    float z = gl_FragCoord.z, before = LAYER(0), own = LAYER(1), behind = LAYER(2);
    bool is_nearer = before < 2.0 && (own == 0.0 || before - z <= z - own);
    bool is_farther = behind > 0.0 && own - z > z - behind;
    if (is_nearer || is_farther) demote;
}

void main() {
    if (LAYERED) keep_to_layer();
    float alpha = opacity();
    Shade surface = shade();
    cut_out(alpha);
    vec3 own = clamp(surface.own * alpha, 0.0, 1.0), through = 1.0 - alpha + alpha * surface.through;
    // Over a clear background, premultiplied colour must not be greater than its alpha.
    float coverage = max(1.0 - (through.r + through.g + through.b) / 3.0, max(own.r, max(own.g, own.b)));
    result = vec4(own, coverage);
    kept = vec4(through, 1.0 - coverage);
}
