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

// Rounds exactly as the built-in program does.
float apply(vec4 row) {
    return fma(row.x, position.x, fma(row.y, position.y, fma(row.z, position.z, row.w)));
}

vec3 turned(vec3 v, vec4 rows[3]) { return unit(v * mat3(rows[0].xyz, rows[1].xyz, rows[2].xyz)); }

void main() {
    int k = gl_InstanceIndex;
    gl_Position = vec4(apply(to_clip[k][0]), apply(to_clip[k][1]),
                       apply(to_clip[k][2]), apply(to_clip[k][3]));
    gl_PointSize = draw.point_size;
    Object object = objects[k];
    out_place = vec3(apply(object.to_place[0]), apply(object.to_place[1]), apply(object.to_place[2]));
    out_normal = turned(normal, object.to_normal);
    out_depth = apply(object.to_depth);
    out_color = color;
    if (LINEAR) out_color.rgb = to_linear(color.rgb);
    out_uv = vec4(uv, uv2);
    out_extra = extra;
    if (HAS_TANGENTS) out_extra = vec4(turned(extra.xyz, object.to_place), extra.w * object.handedness);
    out_object_id = object.id;
}
