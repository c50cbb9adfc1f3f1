#version 450
#include "plain.glsl"
#include "blended.glsl"
