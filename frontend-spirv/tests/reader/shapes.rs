//! What each shape of SPIR-V becomes.

use pleach_frontend_spirv::{read_bytes, read_words};
use pleach_ir::{Flags, Hint, Inst, ModeKind, Module, Op, Operand, Place};

use crate::assemble::{Shader, assemble, with_body};

fn insts(module: &Module) -> Vec<Inst> {
    module.nested_insts(module.body(module.entry_points()[0].func)).skip(2).collect()
}

/// The ops of `main` after its opening two, with braces around each region.
fn outline(module: &Module) -> String {
    use pleach_ir::Step;
    let words =
        module.steps(module.body(module.entry_points()[0].func)).skip(3).filter_map(|step| {
            Some(match step {
                Step::Enter(_) => "{".to_owned(),
                Step::Leave(region) => module.owner(region).map(|_| "}".to_owned())?,
                Step::Inst(inst) if module.is_yield(inst) => "yield".to_owned(),
                Step::Inst(inst) => match module.target(inst) {
                    Some(target) => format!("{}-{}", module.op(inst), module.op(target)),
                    None => module.op(inst).to_string(),
                },
                Step::After(_) => return None,
            })
        });
    words.collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_outline(words: &[u32], expected: &str) -> Module {
    let module = read_words(words).unwrap();
    assert_eq!(outline(&module), expected, "{module}");
    module
}

#[test]
fn either_byte_order() {
    let words = with_body("OpStore %out %x; OpReturn");
    let expected = read_words(&words).unwrap().to_string();
    for order in [u32::to_le_bytes, u32::to_be_bytes] {
        let bytes: Vec<u8> = words.iter().copied().flat_map(order).collect();
        assert_eq!(read_bytes(&bytes).unwrap().to_string(), expected);
    }
}

#[test]
fn an_if_keeps_its_hint_its_weights_and_its_line() {
    let head = r#"%file = OpString "a.hlsl"; OpSource 5 600 %file "one~"; OpSourceContinued "two""#;
    let body = "OpLine %file 2 5; OpSelectionMerge %end 2; OpBranchConditional %c %then %end 9 1
                %then = OpLabel; OpLine %file 3 0; OpBranch %end
                %end = OpLabel; %y = OpPhi %u32 %1 %then %x %entry; OpStore %out %y; OpReturn";
    let words = Shader { head, body, ..Shader::default() }.words();
    let module = assert_outline(&words, "if { yield } { yield } store return");
    let branch = insts(&module)[0];
    let facts = module.selection(branch).unwrap();
    assert_eq!((facts.hint, &facts.weights[..]), (Hint::Branch, &[9, 1][..]));
    assert_eq!(module.place(branch), Some(Place::source("a.hlsl", 2, 5)));
    assert_eq!(module.file(module.files().next().unwrap()).text.as_deref(), Some("one\ntwo"));
}

#[test]
fn shader_debug_info_gives_lines_and_is_dropped() {
    let head = r#"%debug = OpExtInstImport "NonSemantic.Shader.DebugInfo.100"
                  %name = OpString "b.slang"; %text = OpString "code""#;
    let declarations =
        "%source = OpExtInst %void %debug 35 %name %text; %none = OpExtInst %void %debug 0";
    let body = "%line = OpExtInst %void %debug 103 %source %2 %2 %1 %2; OpStore %out %x
                %no_line = OpExtInst %void %debug 104; OpReturn";
    let module =
        assert_outline(&Shader { head, declarations, body, functions: "" }.words(), "store return");
    let places: Vec<_> = insts(&module).into_iter().map(|inst| module.place(inst)).collect();
    assert_eq!(places, [Some(Place::source("b.slang", 2, 1)), None]);
    assert_eq!(module.file(module.files().next().unwrap()).text.as_deref(), Some("code"));
}

fn a_loop(inside: &str) -> Vec<u32> {
    with_body(&format!(
        "OpBranch %head; %head = OpLabel; %i = OpPhi %u32 %0 %entry %next %tail
         OpLoopMerge %end %tail 0; OpBranchConditional %c %body %end
         %body = OpLabel; {inside}; OpBranch %tail
         %tail = OpLabel; %next = OpIAdd %u32 %i %1; OpBranch %head
         %end = OpLabel; OpStore %out %i; OpReturn"
    ))
}

#[test]
fn a_continue_construct_needs_a_block_only_where_something_jumps_to_it() {
    assert_outline(
        &a_loop(""),
        "loop { if { yield } { exit-loop } iadd continue-loop } store return",
    );
    assert_outline(
        &a_loop("OpSelectionMerge %rest 0; OpSwitch %x %rest 1 %tail; %rest = OpLabel"),
        "loop { block { if { yield } { exit-loop } switch { exit-block } { yield } yield } \
         iadd continue-loop } store return",
    );
}

#[test]
fn code_ahead_of_a_break_stays_in_the_loop_with_its_lanes() {
    let body = "OpBranch %head; %head = OpLabel; OpLoopMerge %end %head 0; OpBranchConditional %c %leave %head
                %leave = OpLabel; %y = OpNot %u32 %x; OpBranch %end
                %end = OpLabel; OpStore %out %y; OpReturn";
    assert_outline(
        &with_body(body),
        "loop { if { yield } { continue-loop } not yield } store return",
    );
}

#[test]
fn a_case_falls_through() {
    let body = "OpSelectionMerge %end 0; OpSwitch %x %end 1 %a 2 %b 3 %a
                %a = OpLabel; OpStore %out %1; OpBranch %b; %b = OpLabel; OpStore %out %2; OpBranch %end
                %end = OpLabel; OpReturn";
    let expected = "block { switch { store yield } { yield } { exit-block } store yield } return";
    let module = assert_outline(&with_body(body), expected);
    assert_eq!(module.selection(insts(&module)[1]).unwrap().cases, [vec![1, 3], vec![2]]);
}

#[test]
fn a_switch_with_one_case_is_a_block_and_unreachable_blocks_vanish() {
    let body = "OpSelectionMerge %end 0; OpSwitch %0 %only; %only = OpLabel; OpBranch %end
                %dead = OpLabel; OpStore %out %x; OpBranch %end; %end = OpLabel; OpTerminateInvocation";
    assert_outline(&with_body(body), "block { yield } discard");
}

#[test]
fn a_value_is_carried_out_of_its_construct_and_a_pointer_is_made_again() {
    let body = "OpSelectionMerge %end 0; OpBranchConditional %c %then %else
                %then = OpLabel; %y = OpNot %u32 %x; %p = OpInBoundsAccessChain %out_ptr %out; OpBranch %end
                %else = OpLabel; OpKill; %end = OpLabel; OpStore %p %y; OpStore %p %y; OpReturn";
    let module = assert_outline(
        &with_body(body),
        "if { not access yield } { discard } access store store return",
    );
    assert_eq!(module.results(insts(&module)[0]).len(), 1);
}

#[test]
fn copies_take_their_normal_forms() {
    let head = "OpDecorate %varying NonUniform";
    let declarations =
        "%A = OpTypeStruct %u32; %B = OpTypeStruct %u32; %a = OpConstantComposite %A %1";
    let body = "OpCopyMemory %out %in; %b = OpCopyLogical %B %a
                %same = OpCopyObject %u32 %x; %varying = OpCopyObject %u32 %same; OpReturn";
    let words = Shader { head, declarations, body, functions: "" }.words();
    let module = assert_outline(&words, "load store extract construct copy return");
    assert_eq!(module.flags(insts(&module)[4]), Flags::NON_UNIFORM);
}

#[test]
fn decorations_become_flags_or_make_an_instruction_opaque() {
    let head =
        "OpDecorate %a NoContraction; OpDecorate %b FPRoundingMode 1; OpDecorate %d NoSignedWrap";
    let body =
        "%a = OpConvertUToF %f32 %x; %b = OpConvertUToF %f32 %x; %d = OpIAdd %u32 %x %x; OpReturn";
    let module = assert_outline(
        &Shader { head, body, ..Shader::default() }.words(),
        "utof opaque iadd return",
    );
    let insts = insts(&module);
    assert_eq!(module.flags(insts[0]), Flags::PRECISE);
    assert_eq!(module.decorations(module.result(insts[1]))[0].operands, [Operand::Literal(1)]);
}

#[test]
fn a_callee_is_copied_for_a_pointer_of_another_class() {
    let declarations =
        "%local_ptr = OpTypePointer Function %u32; %setter = OpTypeFunction %void %local_ptr";
    let functions =
        "%set = OpFunction %void 0 %setter; %p = OpFunctionParameter %local_ptr; %l = OpLabel
                     %q = OpAccessChain %local_ptr %p; OpStore %q %2; OpReturn; OpFunctionEnd";
    let body = "%r = OpFunctionCall %void %set %out; %s = OpFunctionCall %void %set %out; OpReturn";
    let module = read_words(&Shader { head: "", declarations, body, functions }.words()).unwrap();
    assert_eq!(module.functions().count(), 3);
    assert_eq!(crate::graphs::outputs(&module)[0], 2);
}

#[test]
fn the_workgroup_size_built_in_overrides_the_mode() {
    let module = read_words(&assemble(
        r#"OpCapability Shader; OpMemoryModel 0 1; OpEntryPoint GLCompute %main "main"
        OpExecutionMode %main LocalSize 1 1 1; OpDecorate %size BuiltIn WorkgroupSize
        %void = OpTypeVoid; %action = OpTypeFunction %void; %u32 = OpTypeInt 32 0; %u32x3 = OpTypeVector %u32 3
        %4 = OpConstant %u32 4; %size = OpConstantComposite %u32x3 %4 %4 %4
        %main = OpFunction %void 0 %action; %l = OpLabel; OpReturn; OpFunctionEnd"#,
    ))
    .unwrap();
    let size = module.entry_points()[0].mode(ModeKind::LocalSize).unwrap();
    assert_eq!(size, vec![Operand::Literal(4); 3]);
}

#[test]
fn specialisation_becomes_declarations() {
    let head = "OpDecorate %n SpecId 3";
    let declarations = "%n = OpSpecConstant %u32 7; %m = OpSpecConstantOp %u32 128 %n %1
                        %pair = OpTypeVector %u32 2; %both = OpSpecConstantComposite %pair %n %m";
    let module =
        read_words(&Shader { head, declarations, body: "OpReturn", functions: "" }.words())
            .unwrap();
    let ops: Vec<Op> =
        module.insts(module.declarations()).skip(2).map(|inst| module.op(inst)).collect();
    assert_eq!(ops, [Op::SpecConstant, Op::IAdd, Op::Construct]);
}

/// However a later reader shapes this module, the profiles that users have stored must go on fitting.
#[test]
fn a_stored_profile_fits_what_is_read() {
    let words = with_body(
        "OpBranch %head; %head = OpLabel; %i = OpPhi %u32 %0 %entry %next %step
        %goes_on = OpULessThan %bool %i %x; OpLoopMerge %done %step 0; OpBranchConditional %goes_on %body %done
        %body = OpLabel; OpSelectionMerge %join 0; OpSwitch %i %join 1 %one 2 %two
        %one = OpLabel; OpStore %out %1; OpBranch %two
        %two = OpLabel; OpSelectionMerge %skip 0; OpBranchConditional %c %leave %skip
        %leave = OpLabel; OpReturn; %skip = OpLabel; OpBranch %join
        %join = OpLabel; OpBranch %step
        %step = OpLabel; %next = OpIAdd %u32 %i %1; OpBranch %head
        %done = OpLabel; OpReturn",
    );
    let stored: pleach_ir::Profile = "pleach-profile 1\nmodule c95485c35e47d876".parse().unwrap();
    assert_eq!(
        pleach_ir::Profile::new(&pleach_frontend_spirv::read_words(&words).unwrap()),
        stored
    );
}
