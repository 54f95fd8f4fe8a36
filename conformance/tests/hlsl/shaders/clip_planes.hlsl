float4 water, walls[4];

[clipplanes(water, walls[0], walls[1], walls[2], walls[3])]
float4 main(float4 position : POSITION) : SV_Position { return position; }
