// The studio: a grey room with three soft boxes, in the camera's frame, where -y is up.

struct Softbox {
    vec3 axis;
    vec2 half_size;  // as tangents
    vec3 radiance;
};
const Softbox KEY = Softbox(vec3(-0.52, -0.56, -0.645), vec2(0.40, 0.30), vec3(4.5, 4.4, 4.2));
const Softbox FILL = Softbox(vec3(0.78, -0.06, -0.623), vec2(0.16, 0.55), vec3(2.2, 2.3, 2.5));
const Softbox RIM = Softbox(vec3(0.25, -0.75, 0.612), vec2(0.75, 0.14), vec3(2.4));
const vec3 FLOOR = vec3(0.15, 0.14, 0.13), CEILING = vec3(0.52, 0.55, 0.60);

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
    // The walls are brightest at the horizon and behind the camera. The floor is darkest there.
    float behind = 1.0 - 0.45 * way.z, low = 1.0 - abs(way.y - 0.2) / 1.2;
    vec3 walls = CEILING * (behind * (0.35 + 0.75 * low * low)), floor = FLOOR * (2.2 - 1.9 * low);
    vec3 room = mix(walls, floor, smoothstep(-blur, blur, way.y - 0.2));
    room += glow(KEY, way, blur) + glow(FILL, way, blur) + glow(RIM, way, blur);
    return mix(room, studio_diffuse(way), smoothstep(0.45, 0.95, roughness));
}

// Takes off the veil that the room's reflection lays on all colours, and leaves them as they are up
// to 0.8. Brighter ones keep their hue, and pale towards white.
vec3 tone_mapped(vec3 light) {
    float least = min(min(light.r, light.g), min(light.b, 0.05));
    light -= least - 10.0 * least * least;
    float peak = max(max(light.r, light.g), max(light.b, 0.8));
    float softened = 1.0 - 0.04 / (peak - 0.6), excess = peak - softened;
    return mix(light * (softened / peak), vec3(softened), excess / (excess + 5.0));
}
