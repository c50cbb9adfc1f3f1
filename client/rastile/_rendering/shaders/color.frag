#version 450
#include "draw.glsl"

layout(constant_id = 0) const bool LIT = true;
layout(constant_id = 1) const bool COLORED = false;
layout(constant_id = 2) const bool TEXTURED = false;

layout(set = 0, binding = 0) uniform sampler2D base_texture;

layout(location = 0) in vec3 place;
layout(location = 1) in vec3 color;
layout(location = 2) in vec3 normal;
layout(location = 3) in vec2 uv;

layout(location = 0) out vec4 result;

// The lights move with the camera: x right, y down, z forward.
const vec3 KEY = vec3(-0.48, -0.64, -0.60);
const vec3 FILL = vec3(0.80, 0.0, -0.60);

// Towards the side of the surface that the camera sees, however the face is wound.
vec3 seen_side(vec3 to_eye) {
    vec3 across = cross(dFdy(place), dFdx(place));
    return dot(across, across) > 0.0 ? across : to_eye;
}

vec3 lit(vec3 albedo) {
    vec3 to_eye = unit(mix(vec3(0.0, 0.0, -1.0), -place, draw.perspective));
    vec3 n = unit(normal);
    n = dot(n, seen_side(to_eye)) < 0.0 ? -n : n;
    float key = max(dot(n, KEY), 0.0);
    float diffuse = 0.11 - 0.05 * n.y + 0.80 * key + 0.18 * max(dot(n, FILL), 0.0)
                  + 0.16 * abs(dot(n, to_eye));
    float gloss = max(dot(n, unit(KEY + to_eye)), 0.0);
    gloss *= gloss; gloss *= gloss; gloss *= gloss; gloss *= gloss; gloss *= gloss;
    // Light adds up in linear units, for which a gamma of 2 is near enough to sRGB.
    vec3 shaded = sqrt(albedo * albedo * diffuse + 0.10 * gloss * gloss);
    return dot(n, n) > 0.0 ? shaded : albedo;
}

void main() {
    vec3 albedo = draw.base_color.rgb;
    if (COLORED) albedo *= clamp(color, 0.0, 1.0);
    if (TEXTURED) albedo *= texture(base_texture, vec2(uv.x, 1.0 - uv.y)).rgb;
    if (LIT) albedo = lit(albedo);
    result = vec4(albedo, 1.0);
}
