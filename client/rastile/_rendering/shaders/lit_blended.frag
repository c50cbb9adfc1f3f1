#version 450
#include "lit.glsl"
#include "blended.glsl"
