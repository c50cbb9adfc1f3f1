#version 450
#extension GL_EXT_fragment_shader_barycentric : require
#include "draw.glsl"

const int DEPTH = 1, NORMAL = 2, POSITION = 3, UV = 4, BARYCENTRIC = 5;

// What each attachment after the two IDs holds, if anything.
layout(constant_id = 0) const int FIRST = 0;
layout(constant_id = 1) const int SECOND = 0;
layout(constant_id = 2) const int THIRD = 0;
layout(constant_id = 3) const int FOURTH = 0;
layout(constant_id = 4) const int FIFTH = 0;

layout(location = 0) in vec3 place;
layout(location = 2) in vec3 normal;
layout(location = 3) in vec2 uv;
layout(location = 4) in float depth;

layout(location = 0) out int face_id;
layout(location = 1) out int object_id;
layout(location = 2) out vec3 values[5];

vec3 value(int kind) {
    if (kind == DEPTH) return vec3(draw.perspective > 0.0 ? 1.0 / gl_FragCoord.w : depth);
    if (kind == NORMAL) return unit(normal);
    if (kind == POSITION) return place;
    if (kind == UV) return vec3(uv, 0.0);
    if (kind == BARYCENTRIC) return gl_BaryCoordEXT;
    return vec3(0.0);
}

void main() {
    face_id = draw.first_face_id + gl_PrimitiveID;
    object_id = draw.object_id;
    values[0] = value(FIRST);
    values[1] = value(SECOND);
    values[2] = value(THIRD);
    values[3] = value(FOURTH);
    values[4] = value(FIFTH);
}
