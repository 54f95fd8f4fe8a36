; The colour is packed, though the alpha beside it is computed in another way.
;! passes: vectorise
pir 1
func @f(%colour: f32x3, %gain: f32, %alpha: f32) -> f32x4 {
  %r = extract %colour, 0
  %g = extract %colour, 1
  %b = extract %colour, 2
  %red = fmul %r, %gain
  %green = fmul %g, %gain
  %blue = fmul %b, %gain
  %cover = fsub 1.0, %alpha
  %all = construct %red, %green, %blue, %cover
  return %all
}
;! output
pir 1

func @f(%colour: f32x3, %gain: f32, %alpha: f32) -> f32x4 {
  %cover: f32 = fsub 1.0, %alpha
  %0: f32x3 = scale %colour, %gain
  %1: f32x4 = construct %0, %cover
  return %1
}
