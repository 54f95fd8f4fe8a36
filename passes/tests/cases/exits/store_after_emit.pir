; The last store must not be copied ahead of the vertex, which would take its value.
;! passes: tidy
;! target: gs_4_0
;! unchanged
pir 1
%n: ptr<Input, i32> = variable [BuiltIn PrimitiveId]
%out: ptr<Output, f32> = variable [Location 0]
entry Geometry @main [InputPoints, OutputPoints, OutputVertices 1]
func @main() {
  %i = load %n
  store %out, 1.0
  %c = slt %i, 4
  if %c [flatten] {
    emit_vertex
  }
  store %out, 2.0
}
