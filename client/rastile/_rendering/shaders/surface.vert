#version 450
#include "draw.glsl"

// Matrices are rows, and apply to the mesh's coordinates less its anchor.
struct Object {
    vec4 to_place[3];  // the camera's frame for colour, and the scene's for labels
    vec4 to_normal[3]; // likewise
    vec4 to_depth;
    int id;
    float handedness;  // -1 if it is mirrored
};
layout(set = 0, binding = 0) readonly buffer Clips { vec4 to_clip[][4]; };
layout(set = 0, binding = 1) readonly buffer Objects { Object objects[]; };

layout(location = 0) in vec3 position;
layout(location = 1) in vec4 color;
layout(location = 2) in vec3 normal;
layout(location = 3) in vec2 uv;
layout(location = 4) in vec2 uv2;
layout(location = 5) in vec4 extra;  // a tangent, or the user's attribute

layout(location = 0) out vec3 out_place;
layout(location = 1) out vec4 out_color;
layout(location = 2) out vec3 out_normal;
layout(location = 3) out vec4 out_uv;
layout(location = 4) out float out_depth;
layout(location = 5) out vec4 out_extra;
layout(location = 6) flat out int out_object_id;
out gl_PerVertex { vec4 gl_Position; };

// The varyings that the fragment shader reads. Leaving out the others makes it quicker to compile.
layout(constant_id = 1) const int VARYINGS = 0;
#define NEEDS(bit) ((VARYINGS & bit) != 0)
const int PLACE = 1, NORMAL = 2, UV = 4, UV2 = 8, DEPTH = 16, EXTRA = 32, OBJECT_ID = 64;

// Rounds exactly as the built-in program does.
float apply(vec4 row) {
    return fma(row.x, position.x, fma(row.y, position.y, fma(row.z, position.z, row.w)));
}

vec3 turned(vec3 v, vec4 rows[3]) { return unit(v * mat3(rows[0].xyz, rows[1].xyz, rows[2].xyz)); }

void main() {
    int k = gl_InstanceIndex;
    vec4 clip[4] = to_clip[k];
    gl_Position = vec4(apply(clip[0]), apply(clip[1]), apply(clip[2]), apply(clip[3]));
    out_place = out_normal = vec3(0.0);
    out_color = out_uv = out_extra = vec4(0.0);
    out_depth = 0.0, out_object_id = 0;
    if (NEEDS(PLACE)) {
        vec4 rows[3] = objects[k].to_place;
        out_place = vec3(apply(rows[0]), apply(rows[1]), apply(rows[2]));
    }
    if (NEEDS(NORMAL)) out_normal = turned(normal, objects[k].to_normal);
    if (NEEDS(DEPTH)) out_depth = apply(objects[k].to_depth);
    if (NEEDS(UV)) out_uv.xy = uv;
    if (NEEDS(UV2)) out_uv.zw = uv2;
    if (NEEDS(EXTRA)) out_extra = extra;
    if (NEEDS(OBJECT_ID)) out_object_id = objects[k].id;
    if (COLORED) out_color = color;
    if (COLORED && LINEAR) out_color.rgb = to_linear(color.rgb);
    if (HAS_TANGENTS) out_extra = vec4(turned(extra.xyz, objects[k].to_place), extra.w * objects[k].handedness);
}
