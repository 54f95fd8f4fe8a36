; A loop that waits for another lane to write stays, though nothing uses its result.
;! passes: dead-code
;! unchanged
pir 1
struct $Data [Block] {
  flag: u32 [Offset 0, Coherent]
}
%data: ptr<StorageBuffer, $Data> = variable [DescriptorSet 0, Binding 0]
entry GLCompute @main [LocalSize 1 1 1]
func @main() {
  %at = access %data, 0
  loop @wait () {
    %flag = load %at
    %is_set = ine %flag, 0u
    if %is_set { exit @wait }
    continue @wait
  }
}
