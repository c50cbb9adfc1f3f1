// The depths of layers of blended surfaces, negated where a single-sided back makes one. See layers.py.
layout(set = 0, binding = 3) uniform sampler2D layers[3];

// An image of one texel stands for a layer that is the same everywhere.
#define LAYER(k) texelFetch(layers[k], min(ivec2(gl_FragCoord.xy), textureSize(layers[k], 0) - 1), 0).r

// Whether this is a single-sided face's back, which only its bias and rounding put behind the
// face that makes a layer.
bool is_twin_of(float layer) {
    if (!SINGLE_SIDED) return false;
    float z = gl_FragCoord.z, gap = layer - z, most = z / 32768.0 + fwidth(z) / 16.0;
    return !gl_FrontFacing && gap > z / 2097152.0 && gap < most;
}
