// A surface that hides what lies behind it, but for its holes.
#define FIRST_LABEL 1
#include "labels.glsl"

layout(location = 0) out vec4 result;

void main() {
    if (CUT_OUT) cut_out(opacity());
    result = vec4(shade().own, 1.0);
    write_labels();
}
