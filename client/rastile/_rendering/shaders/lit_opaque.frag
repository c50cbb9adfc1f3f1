#version 450
#include "lit.glsl"
#include "opaque.glsl"
