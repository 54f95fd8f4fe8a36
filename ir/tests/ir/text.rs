use pleach_ir::{Decorations, Hint, Module, Op, Place, Site, codes, limits};

use crate::{parse, refusal};

/// Together these use every feature of version 1. They must stay readable for ever, so never edit them.
const VERSION_1: &str = include_str!("version_1.pir");
const VERSION_1_ADDITIONS: &str = include_str!("version_1_additions.pir");

#[test]
fn version_1_prints_as_it_is_read() {
    for text in [VERSION_1, VERSION_1_ADDITIONS] {
        let printed = parse(text).to_string();
        for (printed, read) in printed.lines().zip(text.lines()) {
            assert_eq!(printed, read);
        }
        assert_eq!(printed.lines().count(), text.lines().count());
    }
}

#[test]
fn version_1_means_what_it_says() {
    let module = parse(VERSION_1);
    let file = module.file(module.files().next().unwrap());
    assert_eq!(file.text.as_deref(), Some("float4 main() {\r\n\t\"quoted\" \\ é \0 ; no comment"));
    let names: Vec<_> = module.globals().filter_map(|global| module.name(global)).collect();
    assert_eq!(names[1..7], ["buffer", "buffer", "shared", "table", "in.var.POSITION", "a \"b\""]);
    let position = module.globals().nth(5).unwrap();
    assert_eq!(module.decorations(position).built_in(), Some(pleach_ir::BuiltIn::FragCoord));
    let place = module.place(module.def_inst(position).unwrap());
    assert_eq!(place, Some(Place::source("include/other.h", 3, 1)));

    let insts: Vec<_> =
        module.bodies().into_iter().flat_map(|it| module.nested_insts(it)).collect();
    let selections: Vec<_> = insts.iter().filter_map(|&inst| module.selection(inst)).collect();
    let sites: Vec<_> = selections.iter().filter_map(|selection| selection.site).collect();
    assert_eq!(sites, [0, 7, 3, 8].map(Site::new));
    assert_eq!(selections[0].cases, [vec![0xffff_ffff, 0], vec![0x7fff_ffff]]);
    assert_eq!((selections[0].hint, &*selections[0].weights), (Hint::Branch, &[1, 2, 3][..]));
    let floats = insts.iter().find(|&&inst| module.op(inst) == Op::Construct).unwrap();
    let bits: Vec<_> = module.args(*floats).iter().filter_map(|&it| module.as_u32(it)).collect();
    assert_eq!(bits, [0x7f80_0000, 0xff80_0000, 0x7fc0_0000, 0xffc0_0001]);
}

#[test]
fn what_is_left_out_is_supplied() {
    let short = "\u{feff}; a comment\r\npir 1\r\ntype $V = f32x2\nfunc @f(%c: bool) {\n\
        %7 = if %c { yield $V(1, 2) } else { %x = fneg f32x2(3)\n yield %x }\n\
        if %c { %x = extract %7, 1 }\n}";
    let full = "pir 1\n\nfunc @f(%c: bool) {\n  %0: f32x2 = if %c {\n    yield f32x2(1.0, 2.0)\n  \
        } else {\n    %x: f32x2 = fneg f32x2(3.0)\n    yield %x\n  }\n  if %c {\n    \
        %x#1: f32 = extract %0, 1\n  }\n  return\n}\n";
    assert_eq!(parse(short).to_string(), full);
}

#[test]
fn a_struct_waits_for_the_declarations_that_it_needs() {
    let text = "pir 1\n%p: ptr<Private, ptr<PhysicalStorageBuffer, $S>> = variable\n\
        %n = spec_constant 2u\nstruct $S { array<f32, %n> }\n";
    let printed = parse(text).to_string();
    assert_eq!(parse(&printed).to_string(), printed);
}

#[test]
fn errors_are_located() {
    for (body, line, column, message) in [
        ("%x = fadd %y, 1.0", 3, 11, "`%y` is not defined"),
        ("%x = frob 1.0", 3, 6, "expected an op, found `frob`"),
        ("%x = fneg 1.0\n%x = fneg 2.0", 4, 1, "`%x` is defined twice"),
        ("%x = bitcast 1.0", 3, 1, "`%x` has no type"),
        ("%x: f33 = fneg 1.0", 3, 5, "expected a type"),
        ("%x = ineg 2147483648", 3, 11, "no value of `i32`"),
        ("%x = fneg 1.0 2.0", 3, 15, "expected the end of the line"),
        ("%x = fneg 1.0 [branch]", 3, 16, "no attribute of `fneg`"),
        ("%x = fneg 1.0 at 3", 3, 15, "needs a `file` line"),
        ("%x = demote", 3, 1, "a result that is not there"),
        ("exit @nowhere", 3, 6, "names no construct"),
        ("yield", 3, 1, "can only end"),
        ("loop {\n}", 4, 1, "must end in `continue`"),
        ("switch 1 { case 1 {} }", 3, 22, "`case` or `default`"),
        ("call @g()", 3, 6, "not a function"),
        ("opaque 1(\"é\", \"open)", 3, 15, "not closed"),
        ("if true {", 2, 11, "never closed"),
        ("demote\n  %x = fadd 1.0, 1", 4, 3, "`fadd` cannot take (f32, i32) and give (f32)"),
    ] {
        let error = refusal(&format!("pir 1\nfunc @f() {{\n{body}\n}}"));
        assert!(error.message().contains(message), "{body}: {error}");
        assert_eq!(error.labels()[0].place, Some(Place::source("", line, column)), "{error}");
    }
}

#[test]
fn the_version_is_checked() {
    for text in ["", "func @f() {}", "pir 0", "pir 2\nnew syntax {"] {
        assert_eq!(refusal(text).code(), codes::PIR_VERSION, "{text}");
    }
}

#[test]
fn located_parsing_places_instructions_in_the_file() {
    let text = "pir 1\nfile \"a.hlsl\"\nfunc @f() {\n  demote\n  discard at 7\n}";
    let module = Module::parse_located("a.pir", text).unwrap();
    let places: Vec<_> =
        module.insts(module.bodies()[0]).filter_map(|it| module.place(it)).collect();
    assert_eq!(places, [Place::source("a.pir", 4, 3), Place::source("a.hlsl", 7, 0)]);
}

fn nested(depth: usize) -> String {
    let (open, close) = ("switch 0 { default {\n".repeat(depth), "} }\n".repeat(depth));
    format!("pir 1\nfunc @f() {{\n{open}{close}}}")
}

#[test]
fn deep_nesting_takes_no_stack_and_linear_text() {
    let printed = parse(&nested(limits::NESTING)).to_string();
    assert!(printed.len() < 300 * limits::NESTING);
    assert_eq!(parse(&printed).to_string(), printed);
    assert_eq!(refusal(&nested(limits::NESTING + 1)).code(), codes::IR_LIMIT);
}

#[test]
fn types_nest_up_to_the_limit() {
    let text = |depth| {
        let ty = format!("{}f32{}", "array<".repeat(depth), ", 1>".repeat(depth));
        format!("pir 1\nfunc @f(%x: {ty}) {{}}")
    };
    let printed = parse(&text(limits::TYPE_NESTING)).to_string();
    assert_eq!(parse(&printed).to_string(), printed);
    for depth in [limits::TYPE_NESTING + 1, 100_000] {
        assert_eq!(refusal(&text(depth)).code(), codes::IR_LIMIT);
    }
}

#[test]
fn shared_constants_print_once() {
    let mut text = "pir 1\ntype $0 = f32\nconst %0 = 1.0\n".to_owned();
    for (inner, outer) in (0..60).zip(1..) {
        text += &format!("type ${outer} = array<${inner}, 2>\n");
        text += &format!("const %{outer} = ${outer}(%{inner}, %{inner})\n");
    }
    let printed = parse(&format!("{text}func @f() -> $60 {{ return %60 }}")).to_string();
    assert_eq!(printed.matches("const").count(), 60);
    assert_eq!(parse(&printed).to_string(), printed);
}

/// Each damaged text is refused with a place, or else is a module that survives printing.
#[test]
fn damaged_text_never_panics() {
    let pieces: Vec<_> = VERSION_1.split_inclusive([' ', '\n', '(', '<']).collect();
    let mut accepted = 0;
    for index in 0..pieces.len() {
        let mut damaged = pieces.clone();
        damaged[index] = if index % 2 == 0 { "" } else { pieces[index * 7 % pieces.len()] };
        match damaged.concat().parse::<Module>() {
            Ok(module) => {
                let printed = module.to_string();
                assert_eq!(parse(&printed).to_string(), printed);
                accepted += 1;
            }
            Err(error) => assert!(error.labels()[0].place.is_some(), "{error}"),
        }
    }
    assert!(0 < accepted && accepted < pieces.len());
}
