// Both arms store, so this `if` cannot be flattened. They are alike, so it can be melded.
StructuredBuffer<float> keys;
RWStructuredBuffer<float> halves;

[numthreads(64, 1, 1)]
void main(uint i : SV_DispatchThreadID) {
    float x = keys[i];
    if (x < 0.5) halves[i] = sqrt(x);
    else halves[i + 4096] = sqrt(1 - x);
}
