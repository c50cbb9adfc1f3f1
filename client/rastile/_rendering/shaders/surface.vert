#version 450
#include "draw.glsl"

layout(location = 0) in vec3 position;
layout(location = 1) in vec4 color;
layout(location = 2) in vec3 normal;
layout(location = 3) in vec2 uv;

layout(location = 0) out vec3 out_place;
layout(location = 1) out vec3 out_color;
layout(location = 2) out vec3 out_normal;
layout(location = 3) out vec2 out_uv;
layout(location = 4) out float out_depth;

// Rounds exactly as the built-in program does, so that all passes cover the same pixels.
float apply(vec4 row) {
    return fma(row.x, position.x, fma(row.y, position.y, fma(row.z, position.z, row.w)));
}

void main() {
    gl_Position = vec4(apply(draw.to_clip[0]), apply(draw.to_clip[1]),
                       apply(draw.to_clip[2]), apply(draw.to_clip[3]));
    gl_PointSize = draw.point_size;
    out_place = vec3(apply(draw.to_place[0]), apply(draw.to_place[1]), apply(draw.to_place[2]));
    out_normal = unit(normal * mat3(draw.to_normal[0].xyz, draw.to_normal[1].xyz,
                                    draw.to_normal[2].xyz));
    out_depth = apply(draw.to_depth);
    out_color = color.rgb;
    out_uv = uv;
}
