"""The shaded scenes' GLSL. Every device gets the same text."""

_HEADER = """#version 450
layout(set = 0, binding = 0) uniform Camera {
    mat4 world_to_clip;
    vec4 eye;
    vec4 sun;  // the direction towards it
    mat4 world_to_sun;
};
"""
_OBJECT = """
layout(push_constant) uniform Object { mat4 object_to_world; vec4 paint; };
"""
_DAYLIGHT = """
const vec3 SUNLIGHT = vec3(1.0, 0.9, 0.75);

vec3 daylight(vec3 albedo, float gloss, vec3 position, vec3 normal, float unshaded) {
    vec3 n = normalize(normal);
    vec3 halfway = normalize(sun.xyz + normalize(eye.xyz - position));
    float diffuse = max(dot(n, sun.xyz), 0.0);
    float specular = gloss * pow(max(dot(n, halfway), 0.0), 32.0);
    vec3 sky = mix(vec3(0.14, 0.12, 0.10), vec3(0.20, 0.25, 0.35), n.y * 0.5 + 0.5);
    return albedo * sky + (albedo + specular) * SUNLIGHT * (diffuse * unshaded);
}
"""

TEXTURED_VERTEX = f"""{_HEADER}
layout(location = 0) in vec3 in_position;
layout(location = 2) in vec2 in_uv;
layout(location = 0) out vec2 uv;

void main() {{
    uv = in_uv;
    gl_Position = world_to_clip * vec4(in_position, 1);
}}
"""
TEXTURED_FRAGMENT = """#version 450
layout(set = 0, binding = 1) uniform sampler2D image;
layout(location = 0) in vec2 uv;
layout(location = 0) out vec4 color;

void main() { color = texture(image, uv); }
"""

PBR_VERTEX = f"""{_HEADER}
layout(location = 0) in vec3 in_position;
layout(location = 1) in vec3 in_normal;
layout(location = 2) in vec2 in_uv;
layout(location = 3) in vec4 in_tangent;
layout(location = 0) out vec3 position;
layout(location = 1) out vec3 normal;
layout(location = 2) out vec2 uv;
layout(location = 3) out vec4 tangent;

void main() {{
    position = in_position;
    normal = in_normal;
    uv = in_uv;
    tangent = in_tangent;
    gl_Position = world_to_clip * vec4(in_position, 1);
}}
"""
PBR_FRAGMENT = f"""{_HEADER}
layout(set = 0, binding = 1) uniform sampler2D base_color_map;
layout(set = 0, binding = 2) uniform sampler2D normal_map;
layout(set = 0, binding = 3) uniform sampler2D roughness_map;
layout(set = 0, binding = 4) uniform Lights {{ vec4 light_position[3]; vec4 light_color[3]; }};
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 2) in vec2 uv;
layout(location = 3) in vec4 tangent;
layout(location = 0) out vec4 color;

const float PI = 3.14159265;

// GGX facets, Smith's correlated masking and Schlick's reflectance, times the light's cosine.
vec3 reflected(vec3 n, vec3 v, vec3 l, vec3 diffuse, vec3 f0, float alpha2) {{
    vec3 h = normalize(v + l);
    float nl = max(dot(n, l), 0.0), nv = max(dot(n, v), 0.001), nh = max(dot(n, h), 0.0);
    float spread = nh * nh * (alpha2 - 1.0) + 1.0;
    float facets = alpha2 / (PI * spread * spread);
    float masking = nl * sqrt(nv * nv * (1.0 - alpha2) + alpha2)
                  + nv * sqrt(nl * nl * (1.0 - alpha2) + alpha2);
    vec3 fresnel = f0 + (1.0 - f0) * pow(clamp(1.0 - dot(v, h), 0.0, 1.0), 5.0);
    return ((1.0 - fresnel) * diffuse / PI + fresnel * (0.5 * facets / masking)) * nl;
}}

void main() {{
    vec3 base = texture(base_color_map, uv).rgb;
    vec3 bump = texture(normal_map, uv).xyz * 2.0 - 1.0;
    vec2 finish = texture(roughness_map, uv).gb;  // roughness and metalness
    vec3 bitangent = cross(normal, tangent.xyz) * tangent.w;
    vec3 n = normalize(mat3(tangent.xyz, bitangent, normal) * bump);
    vec3 v = normalize(eye.xyz - position);
    vec3 diffuse = base * (1.0 - finish.y), f0 = mix(vec3(0.04), base, finish.y);
    float alpha = finish.x * finish.x;
    vec3 sum = 0.06 * base;
    for (int i = 0; i < 3; i++) {{
        vec3 to_light = light_position[i].xyz - position;
        vec3 arriving = light_color[i].rgb / dot(to_light, to_light);
        sum += arriving * reflected(n, v, normalize(to_light), diffuse, f0, alpha * alpha);
    }}
    color = vec4(sum / (1.0 + sum), 1);
}}
"""

CITY_VERTEX = f"""{_HEADER}
layout(location = 0) in vec3 in_position;
layout(location = 1) in vec3 in_normal;
layout(location = 2) in vec2 in_uv;
layout(location = 0) out vec3 position;
layout(location = 1) out vec3 normal;
layout(location = 2) out vec2 uv;

void main() {{
    position = in_position;
    normal = in_normal;
    uv = in_uv;
    gl_Position = world_to_clip * vec4(in_position, 1);
}}
"""
CITY_FRAGMENT = f"""{_HEADER}{_DAYLIGHT}
layout(push_constant) uniform Material {{ vec4 paint; }};
layout(set = 0, binding = 1) uniform sampler2D image;
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 2) in vec2 uv;
layout(location = 0) out vec4 color;

void main() {{
    vec3 lit = daylight(paint.rgb * texture(image, uv).rgb, paint.a, position, normal, 1.0);
    float clarity = exp(-0.008 * distance(eye.xyz, position));
    color = vec4(mix(vec3(0.45, 0.55, 0.7), lit, clarity), 1);
}}
"""

OBJECT_VERTEX = f"""{_HEADER}{_OBJECT}
layout(location = 0) in vec3 in_position;
layout(location = 1) in vec3 in_normal;
layout(location = 0) out vec3 position;
layout(location = 1) out vec3 normal;

void main() {{
    vec4 world = object_to_world * vec4(in_position, 1);
    position = world.xyz;
    normal = mat3(object_to_world) * in_normal;
    gl_Position = world_to_clip * world;
}}
"""
OBJECT_FRAGMENT = f"""{_HEADER}{_OBJECT}{_DAYLIGHT}
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 0) out vec4 color;

void main() {{ color = vec4(daylight(paint.rgb, paint.a, position, normal, 1.0), 1); }}
"""

SHADOW_VERTEX = f"""{_HEADER}{_OBJECT}
layout(location = 0) in vec3 in_position;

void main() {{ gl_Position = world_to_sun * (object_to_world * vec4(in_position, 1)); }}
"""
SHADOWED_FRAGMENT = f"""{_HEADER}{_OBJECT}{_DAYLIGHT}
layout(set = 0, binding = 1) uniform sampler2DShadow shadow_map;
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 0) out vec4 color;

void main() {{
    vec3 seen = (world_to_sun * vec4(position, 1)).xyz;
    vec2 centre = seen.xy * 0.5 + 0.5, texel = 1.0 / vec2(textureSize(shadow_map, 0));
    float sum = 0.0;
    for (int y = -1; y <= 1; y++)
        for (int x = -1; x <= 1; x++)
            sum += texture(shadow_map, vec3(centre + vec2(x, y) * texel, seen.z));
    color = vec4(daylight(paint.rgb, paint.a, position, normal, sum / 9.0), 1);
}}
"""

TERRAIN_SIDE, TERRAIN_HEIGHT = 64.0, 7.0
_TERRAIN = f"""
const float SIDE = {TERRAIN_SIDE}, HEIGHT = {TERRAIN_HEIGHT};
layout(set = 0, binding = 1) uniform sampler2D height_map;

vec3 ground(vec2 place) {{
    return vec3(place.x, HEIGHT * textureLod(height_map, place / SIDE, 0.0).r, place.y);
}}
"""
TERRAIN_VERTEX = f"""{_HEADER}{_TERRAIN}
layout(location = 0) in vec3 in_position;
layout(location = 0) out vec3 corner;

void main() {{ corner = ground(in_position.xz); }}
"""
TERRAIN_CONTROL = f"""{_HEADER}
layout(vertices = 4) out;
layout(location = 0) in vec3 corner[];
layout(location = 0) out vec2 place[];

const float SEGMENTS_PER_RADIAN = 170.0;  // about 7 pixels each

float level(vec3 a, vec3 b) {{
    return SEGMENTS_PER_RADIAN * distance(a, b) / distance(eye.xyz, 0.5 * (a + b));
}}

bool is_out_of_sight(vec3 centre, float radius) {{
    mat4 rows = transpose(world_to_clip);
    for (int i = 0; i < 4; i++) {{
        vec4 plane = rows[3] + (i < 2 ? 1.0 : -1.0) * rows[i % 2];
        if (dot(plane, vec4(centre, 1)) < -radius * length(plane.xyz)) return true;
    }}
    return false;
}}

void main() {{
    place[gl_InvocationID] = corner[gl_InvocationID].xz;
    if (gl_InvocationID != 0) return;
    vec4 outer = vec4(level(corner[0], corner[2]), level(corner[0], corner[1]),
                      level(corner[1], corner[3]), level(corner[2], corner[3]));
    if (is_out_of_sight(0.5 * (corner[0] + corner[3]), distance(corner[0], corner[3])))
        outer = vec4(0);
    for (int i = 0; i < 4; i++) gl_TessLevelOuter[i] = outer[i];
    gl_TessLevelInner[0] = 0.5 * (outer[1] + outer[3]);
    gl_TessLevelInner[1] = 0.5 * (outer[0] + outer[2]);
}}
"""
TERRAIN_EVALUATION = f"""{_HEADER}{_TERRAIN}
layout(quads, fractional_even_spacing, cw) in;
layout(location = 0) in vec2 place[];
layout(location = 0) out vec3 position;

void main() {{
    vec2 t = gl_TessCoord.xy;
    position = ground(mix(mix(place[0], place[1], t.x), mix(place[2], place[3], t.x), t.y));
    gl_Position = world_to_clip * vec4(position, 1);
}}
"""
TERRAIN_FRAGMENT = f"""{_HEADER}{_TERRAIN}{_DAYLIGHT}
layout(set = 0, binding = 2) uniform sampler2D normal_map;
layout(location = 0) in vec3 position;
layout(location = 0) out vec4 color;

void main() {{
    vec3 normal = texture(normal_map, position.xz / SIDE).xyz * 2.0 - 1.0;
    float snow = smoothstep(0.5, 0.8, position.y / HEIGHT);
    vec3 cover = mix(vec3(0.12, 0.22, 0.06), vec3(0.8), snow);
    vec3 albedo = mix(vec3(0.28, 0.23, 0.19), cover, smoothstep(0.6, 0.95, normal.y));
    float clarity = exp(-0.01 * distance(eye.xyz, position));
    vec3 lit = daylight(albedo, 0.05, position, normal, 1.0);
    color = vec4(mix(vec3(0.45, 0.55, 0.7), lit, clarity), 1);
}}
"""

FUR_VERTEX = """#version 450
layout(location = 0) in vec3 in_position;
layout(location = 1) in vec3 in_normal;
layout(location = 0) out vec3 skin;
layout(location = 1) out vec3 skin_normal;

void main() {
    skin = in_position;
    skin_normal = in_normal;
}
"""
FUR_GEOMETRY = f"""{_HEADER}
layout(triangles) in;
layout(triangle_strip, max_vertices = 8) out;
layout(location = 0) in vec3 skin[];
layout(location = 1) in vec3 skin_normal[];
layout(location = 0) out vec3 position;
layout(location = 1) out vec3 normal;
layout(location = 2) out float height;

const float LENGTH = 0.05, WIDTH = 0.0025;

void emit(vec3 at, vec3 facing, float up) {{
    position = at;
    normal = facing;
    height = up;
    gl_Position = world_to_clip * vec4(at, 1);
    EmitVertex();
}}

void main() {{
    for (int i = 0; i < 3; i++) emit(skin[i], skin_normal[i], 0.0);
    EndPrimitive();

    // A hair is a strip that faces the eye, tapers and sags.
    vec3 root = (skin[0] + skin[1] + skin[2]) / 3.0;
    vec3 n = normalize(skin_normal[0] + skin_normal[1] + skin_normal[2]);
    vec3 lean = vec3(0, -0.5, 0) + 0.4 * (vec3(gl_PrimitiveIDIn % ivec3(7, 11, 13)) / 5.0 - 1.0);
    vec3 across = WIDTH * normalize(cross(n + 0.5 * lean, eye.xyz - root));
    for (int i = 0; i < 5; i++) {{
        float up = 0.5 * float(i / 2);
        vec3 spine = root + LENGTH * up * (n + up * lean);
        emit(spine + (i % 2 == 0 ? -1.0 : 1.0) * (1.0 - up * up) * across, n, up);
    }}
}}
"""
FUR_FRAGMENT = f"""{_HEADER}{_DAYLIGHT}
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 2) in float height;
layout(location = 0) out vec4 color;

void main() {{
    vec3 albedo = mix(vec3(0.2, 0.08, 0.03), vec3(0.85, 0.55, 0.25), height);
    color = vec4(daylight(albedo, 0.2, position, normal, 1.0), 1);
}}
"""
