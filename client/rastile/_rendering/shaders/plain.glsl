// The look without `lights`. It works on colours as they are in a picture.
#include "look.glsl"

// The lights move with the camera: x right, y down, z forward.
const vec3 KEY = vec3(-0.48, -0.64, -0.60);
const vec3 FILL = vec3(0.80, 0.0, -0.60);

vec3 to_srgb(vec3 c) {
    return mix(1.055 * pow(c, vec3(1.0 / 2.4)) - 0.055, c * 12.92, lessThanEqual(c, vec3(0.0031308)));
}

vec3 albedo() {
    vec3 result = draw.base_color.rgb;
    if (COLORED) result *= clamp(color.rgb, 0.0, 1.0);
    if (HAS(BASE)) {
        vec3 texel = TEXEL(BASE).rgb;
        if (LINEAR) texel = to_linear(texel);
        result *= texel;
    }
    if (LINEAR) result = to_srgb(result);
    return result;
}

// `glint` becomes the share of light that glass would reflect here.
vec3 lit(vec3 albedo, out float glint) {
    vec3 to_eye = vec3(0.0, 0.0, -1.0);
    if (PERSPECTIVE) to_eye = unit(-place);
    vec3 n = unit(normal);
    n = dot(n, seen_side(dFdx(place), dFdy(place), to_eye)) < 0.0 ? -n : n;
    float key = max(dot(n, KEY), 0.0);
    float diffuse = 0.11 - 0.05 * n.y + 0.80 * key + 0.18 * max(dot(n, FILL), 0.0)
                  + 0.16 * abs(dot(n, to_eye));
    float gloss = max(dot(n, unit(KEY + to_eye)), 0.0);
    gloss *= gloss; gloss *= gloss; gloss *= gloss; gloss *= gloss; gloss *= gloss;
    glint = min(0.1 + 0.5 * gloss * gloss + fifth_power(1.0 - abs(dot(n, to_eye))), 1.0);
    // Light adds up in linear units, for which a gamma of 2 is near enough to sRGB.
    vec3 matt = albedo * albedo;
    if (HAS_SHEEN) matt += draw.sheen_color * sheen_share(abs(dot(n, to_eye)));
    vec3 shaded = sqrt(matt * diffuse + 0.10 * gloss * gloss);
    return dot(n, n) > 0.0 ? shaded : albedo;
}

Shade shade() {
    vec3 base = albedo();
    Shade result = Shade(base, vec3(0.0));
    float glint = 0.1;
    if (SHADED) result.own = lit(base, glint);
    if (TRANSMITS) {
        float share = draw.transmission * (1.0 - metallic_and_roughness().x) * (1.0 - glint);
        result = Shade(result.own * (1.0 - share), base * share);
    }
    if (EMITS) {
        vec3 emission = draw.emissive;
        if (HAS(EMISSIVE)) emission *= to_linear(TEXEL(EMISSIVE).rgb);
        result.own = to_srgb(to_linear(result.own) + emission);
    }
    return result;
}
