#version 450
// The classic look (see classic.py), in the world's axes with the eye at the origin.
#include "surface.glsl"

struct Surface {
    vec4 base_color;
    vec3 emissive;
    float gain;  // of the vertices' colours, which are stored from 0 to 1
    float metallic, roughness;
};
layout(set = 0, binding = 8) readonly buffer Surfaces { Surface surfaces[]; };

struct Lamp {
    vec4 position;  // with w = 0, the direction towards it
    vec3 intensity;
    float casts;    // 1 if it has a shadow map
    vec4 cone;      // a plane, whose value for the way to the lamp rises from 0 to 1 across the fade
    vec4 to_map[4]; // rows, to the map's clip space
    vec2 centre;    // of the map in the atlas, in texels
};
layout(set = 0, binding = 4) readonly buffer Lighting {
    vec3 ambient;
    float half_side;   // of a shadow map
    vec4 to_place[3];  // rows, from a pixel and its depth
    int sun_count, lamp_count;
    Lamp lamps[];
};
layout(set = 0, binding = 6) uniform sampler2D shadow_atlas;
layout(set = 0, binding = 9) readonly buffer Choices { float choices[]; };

layout(location = 0) out vec4 result;

const float PI = 3.14159265, DIELECTRIC = 0.04, LEAST_ROUGHNESS = 0.04, LEAST_COSINE = 0.001;

// What every lamp needs of a point.
struct Point {
    vec3 position, to_eye, n;
    vec3 matt, head_on;  // the colours that are scattered, and mirrored
    float facing, nv;    // the cosine of the view: signed, and kept above 0
    float a2, k;         // of GGX and of Schlick's masking
    float peak;          // the factors of the highlight that no lamp changes
};

// sRGB's curve, to a sixteenth of a level.
vec3 decoded(vec3 c) {
    vec3 curve = fma(c, vec3(-0.10920309), vec3(0.5147442));
    curve = fma(c, fma(c, fma(c, curve, vec3(0.56574942)), vec3(0.02763636)), vec3(0.00107312));
    return mix(curve, c * (1.0 / 12.92), lessThanEqual(c, vec3(0.04045)));
}

// A gamma of 2.2, to an eighth of a level.
vec3 encoded(vec3 light) {
    vec3 fourth = sqrt(sqrt(clamp(light, 0.0, 1.0)));
    vec3 curve = fma(fourth, fma(fourth, vec3(0.13164477), vec3(-0.3998445)), vec3(1.2338631));
    return fourth * fma(fourth, curve, vec3(0.03433663));
}

vec3 position() {
    float z = eye_depth();
    vec2 pixel = gl_FragCoord.xy;
    if (PERSPECTIVE) pixel *= z;
    vec3 p = vec3(pixel, z);
    return vec3(dot(to_place[0].xyz, p) + to_place[0].w, dot(to_place[1].xyz, p) + to_place[1].w,
                dot(to_place[2].xyz, p) + to_place[2].w);
}

vec3 direction(vec3 v) { return v * inversesqrt(max(dot(v, v), 1e-36)); }

vec3 bumped(vec3 n, vec3 position) {
    vec3 lean = TEXEL(NORMAL).rgb * 2.0 - 1.0;
    vec2 uv_x = dFdx(uv.xy), uv_y = dFdy(uv.xy);
    vec3 tangent = dFdx(position) * uv_y.y - dFdy(position) * uv_x.y;
    tangent = direction(tangent - n * dot(n, tangent)) * sign(uv_x.x * uv_y.y - uv_y.x * uv_x.y);
    return direction(tangent * lean.x + cross(n, tangent) * lean.y + n * lean.z);
}

Point seen_point(vec3 base, float metallic, float roughness) {
    Point p;
    p.position = position();
    p.n = p.to_eye = direction(-p.position);
    if (HAS_NORMALS) p.n = direction(normal);
    if (HAS(NORMAL)) p.n = bumped(p.n, p.position);
    if (HAS(METALLIC_ROUGHNESS)) {
        vec3 texel = TEXEL(METALLIC_ROUGHNESS).rgb;
        roughness *= texel.g, metallic *= texel.b;
    }
    roughness = clamp(roughness, LEAST_ROUGHNESS, 1.0), metallic = clamp(metallic, 0.0, 1.0);
    p.head_on = base * metallic + DIELECTRIC * (1.0 - metallic);
    p.matt = base * (1.0 - p.head_on) * ((1.0 - metallic) * ((1.0 - DIELECTRIC) / PI));
    p.facing = dot(p.n, p.to_eye), p.nv = max(abs(p.facing), LEAST_COSINE);
    p.a2 = roughness * roughness * (roughness * roughness);
    p.k = (roughness + 1.0) * (roughness + 1.0) * 0.125;
    p.peak = p.a2 * p.nv / (PI * fma(p.nv, 1.0 - p.k, p.k));
    return p;
}

// What the eye gets of a lamp that gives one lux. The halfway vector is never formed: its squared
// length is `span`, and its cosines follow from those of the two ways.
vec3 reflected(Point p, vec3 to_lamp) {
    float lit = dot(p.n, to_lamp), nl = max(lit, LEAST_COSINE);
    float span = max(fma(dot(p.to_eye, to_lamp), 2.0, 2.0), 1e-6), rise = max(lit + p.facing, 0.0);
    float spread = fma(min(rise * rise, span), p.a2 - 1.0, span);
    float away = fma(sqrt(span), -0.5, 1.0), grazing = away * away * (away * away) * away;
    float hidden = fma(nl, 1.0 - p.k, p.k) * fma(nl, 4.0 * p.nv, LEAST_COSINE);
    float gloss = p.peak * (nl * span) * (nl * span) / (spread * spread * hidden);
    float steep = 1.0 - grazing;
    return fma(p.matt, vec3(steep * nl), fma(p.head_on, vec3(steep * gloss), vec3(grazing * gloss)));
}

#define DEPTH(i) texelFetch(shadow_atlas, corner + ivec2(i, j), 0).r

// The share of a lamp's light that arrives: a box that is three texels wide.
float unshadowed(Point p, int k, vec3 to_lamp) {
    vec4 clip = vec4(p.position, 1.0) * mat4(lamps[k].to_map[0], lamps[k].to_map[1], lamps[k].to_map[2], lamps[k].to_map[3]);
    vec3 there = clip.xyz / clip.w;
    float bias = 0.001 * clamp(1.0 - dot(p.n, to_lamp), 0.1, 1.0) / clip.w;
    vec4 own = vec4(there.z + bias);
    vec2 place = lamps[k].centre + clamp(there.xy * half_side, 4.0 - half_side, half_side - 4.0) + 0.5;
    ivec2 corner = ivec2(place);
    vec2 off = place - vec2(corner);
    vec4 across = vec4(1.0 - off.x, 1.0, 1.0, off.x);
    float sum = 0.0;
    for (int j = -1; j <= 2; j++) {
        float down = j == -1 ? 1.0 - off.y : j == 2 ? off.y : 1.0;
        sum += down * dot(across, step(vec4(DEPTH(-1), DEPTH(0), DEPTH(1), DEPTH(2)), own));
    }
    return there.z < 0.0 ? 1.0 : sum * (1.0 / 9.0);
}

vec3 from_lamp(Point p, int k, vec3 to_lamp, float share) {
    if (CHOOSES) share *= choices[object_id * lamp_count + k];
    if (SHADOWED) {
        if (lamps[k].casts > 0.0) share *= unshadowed(p, k, to_lamp);
    }
    return reflected(p, to_lamp) * (lamps[k].intensity * share);
}

vec3 from_lamps(Point p) {
    vec3 sum = vec3(0.0);
    for (int k = 0; k < sun_count; k++) sum += from_lamp(p, k, lamps[k].position.xyz, 1.0);
    for (int k = sun_count; k < lamp_count; k++) {
        vec3 way = lamps[k].position.xyz - p.position;
        float nearness = inversesqrt(max(dot(way, way), 1e-36));
        vec3 to_lamp = way * nearness;
        float reach = nearness * clamp(dot(lamps[k].cone, vec4(to_lamp, 1.0)), 0.0, 1.0);
        sum += from_lamp(p, k, to_lamp, reach * reach);
    }
    return sum;
}

void main() {
    Surface surface = surfaces[draw.first_object];
    vec4 texel = vec4(1.0), base = surface.base_color, tint = vec4(1.0);
    if (HAS(BASE)) texel = TEXEL(BASE);
    if (COLORED) tint = vec4(color.rgb * surface.gain, color.a);
    result = base * texel * tint;
    if (SHADED) {
        if (HAS(BASE)) base.rgb *= decoded(texel.rgb);
        vec3 light = from_lamps(seen_point(base.rgb, surface.metallic, surface.roughness));
        light += base.rgb * ambient;
        if (HAS(OCCLUSION)) light *= TEXEL(OCCLUSION).r;
        vec3 emission = surface.emissive;
        if (HAS(EMISSIVE)) emission *= decoded(TEXEL(EMISSIVE).rgb);
        result.rgb = encoded((light + emission) * tint.rgb);
    }
}
