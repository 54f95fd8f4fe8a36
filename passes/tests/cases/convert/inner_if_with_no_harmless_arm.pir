; Both arms of the inner `if` store, so no lane could pass through it idly. It is flattened too.
;! passes: convert
;! cost-model: always-branch
;! ops: if 0
pir 1
func @f(%a: bool, %b: bool, %x: f32) -> f32 {
  %one: ptr<Function, f32> = variable 0.0
  %two: ptr<Function, f32> = variable 0.0
  if %a [flatten] {
    if %b {
      store %one, %x
    } else {
      store %two, %x
    }
  }
  %first = load %one
  %second = load %two
  %sum = fadd %first, %second
  return %sum
}
