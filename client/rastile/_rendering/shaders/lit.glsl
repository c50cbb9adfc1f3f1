// The look under `lights`: glTF's metallic-roughness model, in the camera's frame and linear light.
#include "look.glsl"

const float PI = 3.14159265;

#include "shadows.glsl"
#include "studio.glsl"

struct Light {
    vec4 position;  // with w = 0, the direction towards it
    vec3 intensity;
    float inverse_range;  // squared
    vec4 cone;  // a plane, whose value for the way to the light rises from 0 to 1 across the fade
    int first_map, maps;
};
layout(set = 0, binding = 4) readonly buffer Lighting {
    vec3 ambient;
    int light_count;
    vec4 to_ray[2];    // rows, from a pixel's place
    float inverse_unit;  // Lengths are in a unit near the scene's size, so their squares are in range.
    float sample_reach;  // in pixels: about how far a sample lies from where it is shaded
    Light lights[];
};

struct Point {
    vec3 position, to_eye;
    vec3 face;      // the normals, all on the side that is seen: the triangle's,
    vec3 smooth_n;  // the vertices',
    vec3 n;         // and the texture's
    vec3 base;
    float metallic, roughness;
    float bulge;    // how far the surface that the normals describe lies above the triangle
    float slack;    // how far the position may lie beyond its triangle
};

// What a non-metal reflects, where `grazing` is Schlick's term.
vec3 fresnel(float grazing) { return draw.specular * mix(draw.reflectance, vec3(1.0), grazing); }

float greatest(vec3 v) { return max(v.x, max(v.y, v.z)); }

// From the pixel and its depth: a vast triangle's varyings are too coarse near the camera.
vec3 position() {
    vec3 pixel = vec3(gl_FragCoord.xy, 1.0);
    vec2 ray = vec2(dot(to_ray[0].xyz, pixel), dot(to_ray[1].xyz, pixel));
    float z = eye_depth() * inverse_unit;
    if (PERSPECTIVE) ray *= z;
    return vec3(ray, z);
}

// The normal that the texture gives, for the side of `n`. `side` is -1 if that is the back.
vec3 bumped(vec3 n, float side, vec3 along_x, vec3 along_y) {
    vec3 lean = TEXEL(NORMAL).rgb * 2.0 - 1.0;
    vec2 st = PLACE_IN(NORMAL), st_x = dFdx(st), st_y = dFdy(st);
    float handedness = st_y.x * st_x.y - st_x.x * st_y.y;  // of the texture, as the camera sees it
    vec3 tangent = (along_y * st_x.y - along_x * st_y.y) * sign(handedness);
    if (HAS_TANGENTS) {
        bool is_given = dot(extra.xyz, extra.xyz) > 0.0;  // Only some of a file's parts may have them.
        tangent = is_given ? extra.xyz : tangent;
        handedness = is_given ? extra.w * side : handedness;
    }
    tangent = unit(tangent - n * dot(n, tangent));
    vec3 bitangent = cross(n, tangent) * sign(handedness);
    // Seen from behind, a bump is a dent.
    return unit((tangent * lean.x + bitangent * lean.y) * (draw.normal_scale * side) + n * lean.z);
}

// On a ball, an interpolated normal falls short of 1 as its point falls short of the radius.
float bulge(vec3 along_x, vec3 along_y) {
    vec3 turn_x = dFdx(normal), turn_y = dFdy(normal);
    float turn = dot(turn_x, turn_x) + dot(turn_y, turn_y) + 1e-12;
    float radius = (dot(along_x, turn_x) + dot(along_y, turn_y)) / turn;
    return radius * max(0.9999 - length(normal), 0.0);
}

// The share of a lamp's light that arrives.
float visibility(Point p, Light light, vec3 to_light) {
    // Where a smooth surface turns from the light, its flat faces would shade it in teeth.
    float lift = max(p.bulge, 0.0) * (1.0 - smoothstep(0.15, 0.45, dot(p.face, to_light)));
    vec3 place = p.position + p.smooth_n * lift;
    return unshadowed(looked_up(light.first_map, light.maps, place, p.face, to_light, p.slack));
}

Point seen_point(vec3 base) {
    Point p;
    p.position = position();
    p.to_eye = vec3(0.0, 0.0, -1.0);
    if (PERSPECTIVE) p.to_eye = unit(-p.position);
    vec3 along_x = dFdx(p.position), along_y = dFdy(p.position);
    p.slack = sample_reach * min(length(along_x) + length(along_y), 6.0 * min(length(along_x), length(along_y)));
    if (SHADOWED) p.bulge = bulge(along_x, along_y);
    float enlarge = 1.0 / max(greatest(abs(along_x)), 1e-30);
    along_x *= enlarge, along_y *= enlarge;
    p.face = unit(seen_side(along_x, along_y, p.to_eye));
    float side = dot(normal, p.face) < 0.0 ? -1.0 : 1.0;
    p.bulge *= side;
    // At an outline, interpolation can turn a normal away, above all for samples beside the centre.
    p.n = p.smooth_n = unit(normal * side - p.to_eye * min(dot(normal * side, p.to_eye), 0.0));
    if (HAS(NORMAL)) p.n = bumped(p.n, side, along_x, along_y);
    vec2 both = metallic_and_roughness();
    p.base = base, p.metallic = both.x, p.roughness = both.y;
    return p;
}

// GGX with Smith's height-correlated visibility, times the cosine of the light.
float microfacets(vec3 n, vec3 to_eye, vec3 to_light, vec3 halfway, float roughness) {
    float alpha = max(roughness * roughness, 0.002), a2 = alpha * alpha;
    float nl = max(dot(n, to_light), 0.0), nv = max(abs(dot(n, to_eye)), 0.0001);
    vec3 off = cross(n, halfway);  // whose square keeps the digits that 1 - cos^2 would lose
    float spread = mix(dot(off, off), 1.0, a2);
    float hidden = nl * sqrt(mix(nv * nv, 1.0, a2)) + nv * sqrt(mix(nl * nl, 1.0, a2));
    return (0.5 / PI) * a2 * nl / (spread * spread * hidden);
}

// The Charlie distribution with Ashikhmin's visibility, times the cosine of the light.
float fibres(Point p, vec3 to_light, vec3 halfway) {
    float power = 1.0 / max(draw.sheen_roughness * draw.sheen_roughness, 0.005);
    float nl = max(dot(p.n, to_light), 0.0), nv = max(abs(dot(p.n, p.to_eye)), 0.0001);
    vec3 off = cross(p.n, halfway);
    return (2.0 + power) * pow(dot(off, off), 0.5 * power) * nl / (8.0 * PI * (nl + nv - nl * nv));
}

// The share of light that the varnish reflects, and so keeps from the layers below it.
float coat_share(Point p) {
    return draw.clearcoat * mix(0.04, 1.0, fifth_power(1.0 - abs(dot(p.smooth_n, p.to_eye))));
}

// What the eye gets of a light that gives one lux. `matt` is the colour that is scattered.
vec3 reflected(Point p, vec3 matt, vec3 to_light) {
    vec3 halfway = unit(to_light + p.to_eye);
    float grazing = fifth_power(1.0 - abs(dot(p.to_eye, halfway)));
    vec3 mirrored = fresnel(grazing);
    vec3 light = matt * ((1.0 - greatest(mirrored)) * max(dot(p.n, to_light), 0.0) / PI)
               + mix(mirrored, mix(p.base, vec3(1.0), grazing), p.metallic)
                 * microfacets(p.n, p.to_eye, to_light, halfway, p.roughness);
    if (HAS_SHEEN) light += draw.sheen_color * fibres(p, to_light, halfway);
    if (COATED) {
        float coat = microfacets(p.smooth_n, p.to_eye, to_light, halfway, draw.clearcoat_roughness);
        light = mix(light, vec3(coat), coat_share(p));
    }
    return light;
}

vec3 from_lamps(Point p, vec3 matt) {
    vec3 sum = vec3(0.0);
    for (int k = 0; k < light_count; k++) {
        Light light = lights[k];
        vec3 way = light.position.xyz - p.position * light.position.w;
        float square = max(dot(way, way), 1e-30), reached = square * light.inverse_range;
        vec3 to_light = way / sqrt(square);
        float cone = clamp(dot(light.cone, vec4(to_light, 1.0)), 0.0, 1.0);
        float share = max(1.0 - reached * reached, 0.0) * cone * cone / square;
        if (SHADOWED) {
            if (light.maps > 0) share *= visibility(p, light, to_light);
        }
        sum += reflected(p, matt, to_light) * share * light.intensity;
    }
    return sum;
}

// The microfacets' reflectance under even light, as a factor of that head on and a term.
// This is Karis's fit of the split-sum table.
vec2 under_even_light(float roughness, float nv) {
    vec4 r = roughness * vec4(-1.0, -0.0275, -0.572, 0.022) + vec4(1.0, 0.0425, 1.04, -0.04);
    return vec2(-1.04, 1.04) * (min(r.x * r.x, exp2(-9.28 * nv)) * r.x + r.y) + r.zw;
}

vec3 from_studio(Point p, vec3 matt) {
    float nv = abs(dot(p.n, p.to_eye));
    vec2 table = under_even_light(p.roughness, nv);
    vec3 mirrored = draw.specular * (draw.reflectance * table.x + table.y);
    // A rough metal gets back what its facets throw at each other.
    vec3 metal = (p.base * table.x + table.y) * (1.0 + p.base * (1.0 / (table.x + table.y) - 1.0));
    vec3 soft = studio_diffuse(p.n);
    vec3 light = matt * (1.0 - greatest(mirrored)) * soft
               + mix(mirrored, metal, p.metallic) * studio_specular(p.n, p.to_eye, p.roughness);
    if (HAS_SHEEN) light += draw.sheen_color * soft * sheen_share(nv);
    if (COATED) light = mix(light, studio_specular(p.smooth_n, p.to_eye, draw.clearcoat_roughness), coat_share(p));
    return light;
}

Shade lit(vec3 base) {
    Point p = seen_point(base);
    float occlusion = 1.0, clear = 0.0;
    if (HAS(OCCLUSION)) occlusion = mix(1.0, TEXEL(OCCLUSION).r, draw.occlusion_strength);
    if (TRANSMITS) clear = draw.transmission * (1.0 - p.metallic);
    vec3 matt = base * (1.0 - p.metallic - clear), light = base * (1.0 - clear) * ambient * occlusion;
    if (PUNCTUAL) light += from_lamps(p, matt);
    if (STUDIO) light += from_studio(p, matt) * occlusion;
    float passing = 1.0 - greatest(fresnel(fifth_power(1.0 - abs(dot(p.n, p.to_eye)))));
    return Shade(dot(normal, normal) > 0.0 ? light : base, base * (clear * passing));
}

Shade shade() {
    vec3 base = draw.base_color.rgb;
    if (COLORED) base *= clamp(color.rgb, 0.0, 1.0);
    if (HAS(BASE)) base *= TEXEL(BASE).rgb;
    Shade result = Shade(base, vec3(0.0));
    if (SHADED) result = lit(base);
    if (EMITS) {
        vec3 emission = draw.emissive;
        if (HAS(EMISSIVE)) emission *= TEXEL(EMISSIVE).rgb;
        result.own += emission;
    }
    if (SHADED && STUDIO) result.own = tone_mapped(result.own);
    return result;
}
