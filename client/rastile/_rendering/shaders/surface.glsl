// What every fragment shader reads of a surface: its varyings, its textures and its holes.
#extension GL_EXT_demote_to_helper_invocation : require
#extension GL_EXT_fragment_shader_barycentric : require
#include "draw.glsl"

layout(location = 0) in vec3 place;
layout(location = 1) in vec4 color;
layout(location = 2) in vec3 normal;
layout(location = 3) in vec4 uv;  // both sets
layout(location = 4) in float depth;
layout(location = 5) in vec4 extra;
layout(location = 6) flat in int object_id;

// Two bits for each texture, in the order of material.TEXTURES: 0 if there is none, 1 if it lies at
// uv, and 2 or 3 if its mapping applies to the first or the second set.
layout(constant_id = 1) const int TEXTURES = 0;
const int BASE = 0, METALLIC_ROUGHNESS = 1, NORMAL = 2, OCCLUSION = 3, EMISSIVE = 4, ALPHA = 5;
layout(set = 1, binding = 0) uniform sampler2D textures[6];

#define KIND(t) (TEXTURES >> 2 * t & 3)
#define HAS(t) (KIND(t) != 0)
#define PLACE_IN(t) place_in(t, KIND(t) == 1, KIND(t) == 3)
#define TEXEL(t) (KIND(t) == 1 ? texture(textures[t], plain_place) : texture(textures[t], from_top(PLACE_IN(t))))

vec2 place_in(int t, bool is_plain, bool is_second) {
    if (is_plain) return uv.xy;
    vec2 p = uv.xy;
    if (is_second) p = uv.zw;
    int k = 6 * t;
    return vec2(draw.mappings[k] * p.x + draw.mappings[k + 1] * p.y + draw.mappings[k + 2],
                draw.mappings[k + 3] * p.x + draw.mappings[k + 4] * p.y + draw.mappings[k + 5]);
}

vec2 from_top(vec2 p) { return vec2(p.x, 1.0 - p.y); }

// Textures of one size find their texels together only if they are given the very same value.
vec2 plain_place = vec2(uv.x, 1.0 - uv.y);

// The surface's alpha. All passes cut their holes here, so they agree on them.
float opacity() {
    float alpha = draw.base_color.a;
    if (COLORED) alpha *= clamp(color.a, 0.0, 1.0);
    if (HAS(ALPHA)) alpha *= TEXEL(ALPHA).r;
    return alpha;
}

void cut_out(float alpha) {
    if (CUT_OUT) {
        if (alpha < draw.alpha_cutoff) demote;
    }
}

// The distance along the camera's axis.
float eye_depth() {
    if (PERSPECTIVE) return 1.0 / gl_FragCoord.w;
    return depth;
}
