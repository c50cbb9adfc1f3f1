#version 450
#include "surface.glsl"
#define FIRST_LABEL 0
#include "labels.glsl"

void main() {
    if (CUT_OUT) cut_out(opacity());
    write_labels();
}
