// Looking up shadow maps. shadow_maps.py fits them.

struct ShadowMap {
    vec4 to_clip[4];   // rows, from the camera's frame
    vec2 centre;       // in the atlas
    vec2 half_size;
    float texel;       // its width in the scene, for a clip w of 1
    float reach;       // how far from the centre a lookup stays within the map
    float least_lift;  // for the rounding of depth
};
layout(set = 0, binding = 5) readonly buffer ShadowMaps { ShadowMap shadow_maps[]; };
layout(set = 0, binding = 6) uniform sampler2DShadow shadow_atlas;

#define TAP(x, y) textureLodOffset(shadow_atlas, found, 0.0, ivec2(x, y))

// The share of a light that reaches `p`. Of its maps, the last one that holds the point is finest.
float unshadowed(int first, int count, vec3 p, vec3 face, vec3 to_light) {
    // Lifted by this many texels, a point is clear of its own plane at every tap.
    float cosine = dot(face, to_light), lift = 0.6 + 2.2 * sqrt(max(1.0 - cosine * cosine, 0.0));
    vec3 found = vec3(0.0, 0.0, 2.0);
    for (int k = first; k < first + count; k++) {
        ShadowMap map = shadow_maps[k];
        float texel = map.texel * dot(map.to_clip[3], vec4(p, 1.0));
        vec4 clip = vec4(p + face * (lift * texel + map.least_lift), 1.0)
                  * mat4(map.to_clip[0], map.to_clip[1], map.to_clip[2], map.to_clip[3]);
        vec3 there = clip.xyz / clip.w;
        if (max(abs(clip.x), abs(clip.y)) < clip.w * map.reach)
            found = vec3(map.centre + there.xy * map.half_size, there.z);
    }
    return (TAP(-1, -1) + TAP(0, -1) + TAP(1, -1) + TAP(-1, 0) + TAP(0, 0) + TAP(1, 0)
          + TAP(-1, 1) + TAP(0, 1) + TAP(1, 1)) / 9.0;
}
