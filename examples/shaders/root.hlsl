// Compile with -D HINT=branch or -D HINT=flatten.
#ifndef HINT
#define HINT branch
#endif

float main(float x : TEXCOORD) : SV_Target {
    [HINT] if (x) { x = sqrt(x); }
    return x;
}
