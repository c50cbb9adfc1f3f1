// Looking up shadow maps. shadow_maps.py fits them.

struct ShadowMap {
    vec4 to_clip[4];  // rows, from the camera's frame
    vec2 centre;      // in the atlas, in texels
    float half_side;
    float texel;      // its width in the scene, for a clip w of 1
    float rounding;   // of positions, as a length
};
layout(set = 0, binding = 5) readonly buffer ShadowMaps { ShadowMap shadow_maps[]; };
layout(set = 0, binding = 6) uniform sampler2D shadow_atlas;

// A point in a map: its place in texels, its depth, and how the depth of its face changes by texel.
struct Lookup { vec2 place; float depth; vec2 slope; };

// Of a light's maps, the last one that holds the point is the finest. `slack` is how far the point
// may lie beyond its face.
Lookup looked_up(int first, int count, vec3 p, vec3 face, vec3 to_light, float slack) {
    vec3 across = unit(cross(face, abs(face.x) < 0.7 ? vec3(1, 0, 0) : vec3(0, 1, 0)));
    vec3 along = cross(face, across);
    Lookup found = Lookup(vec2(2.0), 2.0, vec2(0.0));
    for (int k = first; k < first + count; k++) {
        ShadowMap map = shadow_maps[k];
        mat4 rows = mat4(map.to_clip[0], map.to_clip[1], map.to_clip[2], map.to_clip[3]);
        // A step towards the light moves no shadow. It clears the faces that meet this one in a hollow.
        float lead = map.texel * dot(rows[3], vec4(p, 1.0)) + map.rounding + slack;
        vec4 clip = vec4(p + to_light * lead, 1.0) * rows;
        vec4 a = vec4(across, 0.0) * rows, b = vec4(along, 0.0) * rows;
        vec3 there = clip.xyz / clip.w;
        vec3 plane = cross(a.xyz - there * a.w, b.xyz - there * b.w);
        if (max(abs(there.x), abs(there.y)) < 1.0 - 2.0 / map.half_side && clip.w > 0.0)
            found = Lookup(map.centre + there.xy * map.half_side, there.z, plane.xy / (plane.z * -map.half_side));
    }
    return found;
}

// Each texel is compared with the face's own depth there, so no face shades itself.
#define TAP(i, j) float(texelFetch(shadow_atlas, nearest + ivec2(i, j), 0).r \
                        <= at.depth + max(dot(at.slope, vec2(i, j) - off), 0.0))
#define ROW(j) (before.x * TAP(-1, j) + middle.x * TAP(0, j) + after.x * TAP(1, j))

// The share of the light that arrives, by a quadratic spline over 3 by 3 texels.
float unshadowed(Lookup at) {
    ivec2 nearest = ivec2(at.place);
    vec2 off = at.place - vec2(nearest) - 0.5;
    vec2 before = 0.5 * (0.5 - off) * (0.5 - off), after = 0.5 * (0.5 + off) * (0.5 + off);
    vec2 middle = 0.75 - off * off;
    return before.y * ROW(-1) + middle.y * ROW(0) + after.y * ROW(1);
}
