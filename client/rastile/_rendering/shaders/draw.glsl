// What all the shaders know of a draw. programs.py packs it.
layout(push_constant) uniform Draw {
    vec4 to_clip[4];   // Matrices are rows, and apply to the mesh's coordinates less its anchor.
    vec4 to_place[3];  // The camera's frame for colour, and the scene's for labels.
    vec4 to_normal[3]; // Likewise.
    vec4 to_depth;
    vec4 base_color;
    float point_size;
    float perspective; // 1, or 0 under an orthographic camera
    int object_id;
    int first_face_id;
} draw;

// Zero stays zero: points and lines need have no normal.
vec3 unit(vec3 v) {
    float square = dot(v, v);
    return square > 0.0 ? v / sqrt(square) : vec3(0.0);
}
