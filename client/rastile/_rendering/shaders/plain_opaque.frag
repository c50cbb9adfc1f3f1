#version 450
#include "plain.glsl"
#include "opaque.glsl"
