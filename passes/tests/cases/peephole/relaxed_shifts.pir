; The shift that now sees all 32 bits of its argument must not be relaxed.
;! passes: simplify, dead-code
pir 1
%v: ptr<Input, u32> = variable [Location 0, Flat]
%out: ptr<Output, u32> = variable [Location 0]
entry Fragment @main [OriginUpperLeft]
func @main() {
  %x = load %v
  %high = ushr %x, 16u
  %top = ushr %high, 8u [relaxed]
  store %out, %top
}
;! output
pir 1

%v: ptr<Input, u32> = variable [Location 0, Flat]
%out: ptr<Output, u32> = variable [Location 0]

entry Fragment @main [OriginUpperLeft]

func @main() {
  %x: u32 = load %v
  %top: u32 = ushr %x, 24u
  store %out, %top
  return
}
