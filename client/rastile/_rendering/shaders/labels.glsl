// Labels, as the bits of integer attachments. Those from FIRST_LABEL on are for them.

// Four bits for each attachment: the number of its kind in channels.py.
layout(constant_id = 2) const int LABELS = 0;

layout(set = 0, binding = 2) readonly buffer Order { int face_ids[]; };

layout(location = FIRST_LABEL) out ivec4 labels[8 - FIRST_LABEL];

int face_id() {
    int drawn = draw.first_primitive + gl_PrimitiveID;
    if (REORDERED) return face_ids[drawn];
    return drawn;
}

#define IS(k, label) ((LABELS >> 4 * k & 15) == label)
#define WRITE(k) \
    labels[k] = ivec4(0); \
    if (IS(k, 1)) labels[k].x = face_id(); \
    if (IS(k, 2)) labels[k].x = object_id; \
    if (IS(k, 3)) labels[k].x = draw.first_row + face_id(); \
    if (IS(k, 4)) labels[k].x = floatBitsToInt(eye_depth()); \
    if (IS(k, 5)) labels[k].xyz = floatBitsToInt(unit(normal)); \
    if (IS(k, 6)) labels[k].xyz = floatBitsToInt(place); \
    if (IS(k, 7)) labels[k].xy = floatBitsToInt(uv.xy); \
    if (IS(k, 8)) labels[k].xyz = floatBitsToInt(gl_BaryCoordEXT); \
    if (IS(k, 9)) labels[k] = floatBitsToInt(extra);

void write_labels() {
    WRITE(0) WRITE(1) WRITE(2) WRITE(3) WRITE(4) WRITE(5) WRITE(6)
#if FIRST_LABEL == 0
    WRITE(7)
#endif
}
