cbuffer Params { float edge; int count; };

float soften(float x) {
    if (x > edge) return sqrt(x) * sin(x) + cos(x) * log(x + 2);
    return x;
}

float4 main(float2 at : TEXCOORD0) : SV_Target {
    float sum = 0;
    for (int i = 0; i < count; i++) sum += soften(at.x + i);
    if (at.y < 0.5) sum = exp(sum) * tan(at.x) + sin(at.y) * cos(sum);
    return sum;
}
