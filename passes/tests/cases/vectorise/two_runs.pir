; Each run keeps its own flags, and a `precise` sum is not packed with a plain one.
;! passes: vectorise
pir 1
func @two_runs(%v: f32x2, %w: f32x2) -> f32x4 {
  %vx = extract %v, 0
  %vy = extract %v, 1
  %wx = extract %w, 0
  %wy = extract %w, 1
  %a = fadd %vx, 1.0 [precise]
  %b = fadd %vy, 2.0 [precise]
  %c = fadd %wx, 3.0
  %d = fadd %wy, 4.0
  %all: f32x4 = construct %a, %b, %c, %d [relaxed]
  return %all
}
;! output
pir 1

func @two_runs(%v: f32x2, %w: f32x2) -> f32x4 {
  %0: f32x2 = fadd %v, f32x2(1.0, 2.0) [precise]
  %1: f32x2 = fadd %w, f32x2(3.0, 4.0)
  %2: f32x4 = construct %0, %1 [relaxed]
  return %2
}
