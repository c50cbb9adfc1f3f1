#version 450
#extension GL_EXT_fragment_shader_barycentric : require
#include "surface.glsl"

// Four bits for each attachment: the number of its label in labels.py. All are written as bits.
layout(constant_id = 2) const int LABELS = 0;

layout(set = 0, binding = 2) readonly buffer Order { int face_ids[]; };

layout(location = 0) out ivec4 results[8];
const ivec4 NOTHING = ivec4(0);

int face_id() {
    int drawn = draw.first_primitive + gl_PrimitiveID;
    if (REORDERED) return face_ids[drawn];
    return drawn;
}

#define IS(k, label) ((LABELS >> 4 * k & 15) == label)
#define WRITE(k) \
    if (IS(k, 1)) results[k].x = face_id(); \
    if (IS(k, 2)) results[k].x = object_id; \
    if (IS(k, 3)) results[k].x = draw.first_row + face_id(); \
    if (IS(k, 4)) results[k].x = floatBitsToInt(eye_depth()); \
    if (IS(k, 5)) results[k].xyz = floatBitsToInt(unit(normal)); \
    if (IS(k, 6)) results[k].xyz = floatBitsToInt(place); \
    if (IS(k, 7)) results[k].xy = floatBitsToInt(uv.xy); \
    if (IS(k, 8)) results[k].xyz = floatBitsToInt(gl_BaryCoordEXT); \
    if (IS(k, 9)) results[k] = floatBitsToInt(extra);

void main() {
    if (CUT_OUT) cut_out(opacity());
    results = ivec4[](NOTHING, NOTHING, NOTHING, NOTHING, NOTHING, NOTHING, NOTHING, NOTHING);
    WRITE(0) WRITE(1) WRITE(2) WRITE(3) WRITE(4) WRITE(5) WRITE(6) WRITE(7)
}
