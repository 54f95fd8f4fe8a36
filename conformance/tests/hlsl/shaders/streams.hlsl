struct First { float4 position : SV_Position; };
struct Second { float size : SIZE; };

[maxvertexcount(2)]
void main(point First given[1], inout PointStream<First> first, inout PointStream<Second> second) {
    first.Append(given[0]);
    second.Append((Second)given[0].position.w);
}
