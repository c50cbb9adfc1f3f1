// What all the shaders know of a draw. programs.py packs it, and sets the constants.
layout(push_constant) uniform Draw {
    vec4 base_color;  // as light if LINEAR, and else as in a picture
    vec3 emissive;
    float alpha_cutoff;
    vec3 reflectance;  // of a non-metal that is seen head on
    float specular;
    vec3 sheen_color;
    float sheen_roughness;
    float metallic, roughness, normal_scale, occlusion_strength;
    float transmission, clearcoat, clearcoat_roughness;
    int first_primitive;  // of the mesh, in the order of drawing
    int first_row;        // of the mesh, in the tables of labels
    int first_object;     // that shows the mesh
    layout(offset = 112) float mappings[36];  // a 2x3 matrix for each texture
} draw;

layout(constant_id = 0) const int FEATURES = 0;
const bool SHADED = (FEATURES & 1) != 0;
const bool COLORED = (FEATURES & 2) != 0;  // by its vertices
const bool LINEAR = (FEATURES & 4) != 0;
const bool CUT_OUT = (FEATURES & 8) != 0;
const bool EMITS = (FEATURES & 16) != 0;
const bool TRANSMITS = (FEATURES & 32) != 0;
const bool COATED = (FEATURES & 64) != 0;
const bool HAS_SHEEN = (FEATURES & 128) != 0;
const bool HAS_TANGENTS = (FEATURES & 256) != 0;
const bool REORDERED = (FEATURES & 512) != 0;
const bool LAYERED = (FEATURES & 1024) != 0;
const bool STUDIO = (FEATURES & 2048) != 0;
const bool PUNCTUAL = (FEATURES & 4096) != 0;
const bool SHADOWED = (FEATURES & 8192) != 0;
const bool PERSPECTIVE = (FEATURES & 16384) != 0;
const bool SINGLE_SIDED = (FEATURES & 32768) != 0;
const bool COUNTS = (FEATURES & 65536) != 0;
const bool HAS_NORMALS = (FEATURES & 131072) != 0;
const bool CHOOSES = (FEATURES & 262144) != 0;  // which lights reach each object

// Zero stays zero: points and lines need have no normal.
vec3 unit(vec3 v) {
    float square = dot(v, v);
    return square > 0.0 ? v / sqrt(square) : vec3(0.0);
}

vec3 to_linear(vec3 c) {
    return mix(pow((c + 0.055) / 1.055, vec3(2.4)), c / 12.92, lessThanEqual(c, vec3(0.04045)));
}
