// What a look makes of a surface, and what the looks share.
#include "surface.glsl"

struct Shade {
    vec3 own;     // what it reflects and gives off
    vec3 through; // the share of what lies behind it that it lets through
};

vec2 metallic_and_roughness() {
    vec2 both = vec2(draw.metallic, draw.roughness);
    if (HAS(METALLIC_ROUGHNESS)) both *= TEXEL(METALLIC_ROUGHNESS).bg;
    return both;
}

float fifth_power(float x) { return x * x * (x * x) * x; }

// How much of even light cloth reflects, where `nv` is the cosine of the view.
float sheen_share(float nv) {
    float rim = 1.0 - nv, spread = draw.sheen_roughness;
    return mix(0.25 * spread * spread, 0.9 - 0.3 * spread, rim * rim * mix(rim, 1.0, spread));
}

// Towards the side of the surface that the camera sees, however the face is wound.
vec3 seen_side(vec3 along_x, vec3 along_y, vec3 to_eye) {
    vec3 across = cross(along_y, along_x);
    return dot(across, across) > 0.0 ? across : to_eye;
}
