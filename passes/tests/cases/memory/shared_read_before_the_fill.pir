; The zeros are read.
;! passes: memory
;! unchanged
pir 1
%index: ptr<Input, u32> = variable [BuiltIn LocalInvocationIndex]
%tile: ptr<Workgroup, array<u32, 4>> = variable
entry GLCompute @main [LocalSize 4 1 1]
func @main() {
  %lane = load %index
  %own = access %tile, %lane
  %last = access %tile, 3u
  %is_first = ieq %lane, 0u
  if %is_first {
    store %tile, zero(array<u32, 4>)
  }
  control_barrier 2u, 2u, 264u
  %seen = load %last
  control_barrier 2u, 2u, 264u
  store %own, %lane
}
