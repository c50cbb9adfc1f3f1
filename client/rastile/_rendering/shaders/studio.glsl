// The studio: a grey room with three soft boxes, in the camera's frame, where -y is up.

struct Softbox {
    vec3 axis;
    vec2 half_size;  // as tangents
    vec3 radiance;
};
const Softbox KEY = Softbox(vec3(-0.52, -0.60, -0.608), vec2(0.36, 0.26), vec3(4.6, 4.5, 4.3));
const Softbox FILL = Softbox(vec3(0.80, -0.10, -0.592), vec2(0.18, 0.50), vec3(1.9, 2.0, 2.15));
const Softbox RIM = Softbox(vec3(0.20, -0.80, 0.566), vec2(0.70, 0.16), vec3(2.6));
const vec3 FLOOR = vec3(0.17, 0.16, 0.15), WALL = vec3(0.46), CEILING = vec3(0.60, 0.62, 0.66);

// How much of a bar of this half width a blur leaves at `x`.
vec2 blurred_bar(vec2 x, vec2 half_width, float blur) {
    return smoothstep(-blur, blur, x + half_width) - smoothstep(-blur, blur, x - half_width);
}

vec3 glow(Softbox box, vec3 way, float blur) {
    vec3 right = normalize(vec3(box.axis.z, 0.0, -box.axis.x)), up = cross(right, box.axis);
    float along = dot(way, box.axis);
    vec2 at = vec2(dot(way, right), dot(way, up)) / max(along, 0.001);
    vec2 share = blurred_bar(at, box.half_size, blur);
    return box.radiance * (along > 0.0 ? share.x * share.y : 0.0);
}

vec3 wash(Softbox box, vec3 n) {
    float share = 4.0 * box.half_size.x * box.half_size.y / PI / (1.0 + dot(box.half_size, box.half_size) / 2.0);
    return box.radiance * (share * max(dot(n, box.axis) + 0.15, 0.0) / 1.15);
}

// The light that a matt white surface gives back.
vec3 studio_diffuse(vec3 n) {
    return mix(FLOOR, CEILING, 0.5 - 0.5 * n.y) + wash(KEY, n) + wash(FILL, n) + wash(RIM, n);
}

// The room, as a surface of this roughness reflects it.
vec3 studio_specular(vec3 n, vec3 to_eye, float roughness) {
    float alpha = roughness * roughness, blur = 0.03 + 2.6 * alpha;
    vec3 way = unit(mix(reflect(-to_eye, n), n, alpha * alpha));  // a wide lobe leans to the normal
    vec3 walls = mix(WALL, CEILING, max(-way.y, 0.0));
    vec3 room = mix(walls, FLOOR * (1.4 - 0.6 * way.y), smoothstep(-blur, blur, way.y - 0.2));
    room += glow(KEY, way, blur) + glow(FILL, way, blur) + glow(RIM, way, blur);
    return mix(room, studio_diffuse(way), smoothstep(0.45, 0.95, roughness));
}

// Leaves colours up to 0.8 as they are. Brighter ones keep their hue, and pale towards white.
vec3 soften_highlights(vec3 light) {
    float peak = max(max(light.r, light.g), max(light.b, 0.8));
    float softened = 1.0 - 0.04 / (peak - 0.6), excess = peak - softened;
    return mix(light * (softened / peak), vec3(softened), excess / (excess + 8.0));
}
