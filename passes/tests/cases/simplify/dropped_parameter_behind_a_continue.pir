; Whether `%flag` may be poison is asked while the `continue` still names `%same`, which is gone.
;! passes: simplify
;! ops: loop 1
pir 1
func @f(%c: bool, %first: bool) -> bool {
  %r = loop @l (%flag = true, %same = %first) {
    %both = select %c, %flag, false
    if %both {
      exit @l %both
    }
    continue @l %same, %same
  }
  return %r
}
