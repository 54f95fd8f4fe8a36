//! The order of dependent texture reads.
//!
//! A read at an unmodified input has order 0. Any other has one more than the highest order among
//! the reads that its arguments come from.

use cranelift_entity::SecondaryMap;
use pleach_ir::{Inst, Module, Op, Region, StorageClass, Value};

use super::measure::is_texture_read;

/// The read of the highest order that a value comes from, with that order.
type Source = Option<(u32, Inst)>;

/// The highest order in a function, and the reads of order 1 and up that lead to it.
pub(super) fn longest_chain(module: &Module, body: Region) -> (u32, Vec<Inst>) {
    let mut sources = SecondaryMap::<Value, Source>::new();
    let mut before = SecondaryMap::<Inst, Source>::new();
    let mut highest = None;
    for inst in module.nested_insts(body) {
        let args = module.args(inst);
        let mut source = args.iter().filter_map(|&arg| sources[arg]).max();
        if is_texture_read(module.op(inst)) {
            before[inst] = source;
            let is_direct = is_plain_input(module, args[1]);
            source = Some((source.map_or(0, |(order, _)| order) + u32::from(!is_direct), inst));
            highest = highest.max(source);
        }
        // Memory is followed by variable, and a construct's results through each of its exits.
        let receivers = match (module.op(inst), module.target(inst)) {
            (Op::Store, _) => &[module.pointer_root(args[0])][..],
            (Op::Loop, _) => module.params(module.regions(inst)[0]),
            (Op::Exit, Some(construct)) => module.results(construct),
            _ => module.results(inst),
        };
        for (index, &receiver) in receivers.iter().enumerate() {
            let is_passed = matches!(module.op(inst), Op::Exit | Op::Loop);
            let incoming = if is_passed { sources[args[index]] } else { source };
            sources[receiver] = sources[receiver].max(incoming);
        }
    }
    let chain = std::iter::successors(highest, |&(_, read)| before[read]);
    let mut reads: Vec<_> = chain.filter(|&(order, _)| order > 0).map(|(_, read)| read).collect();
    reads.reverse();
    (highest.map_or(0, |(order, _)| order), reads)
}

/// Whether a value is the first components of an input, in their order, and so needs no temporary.
pub(super) fn is_plain_input(module: &Module, value: Value) -> bool {
    let whole = leading_part_of(module, value).unwrap_or(value);
    let load = module.def_by(whole, Op::Load);
    load.is_some_and(|load| module.storage_class(module.args(load)[0]) == Some(StorageClass::Input))
}

/// The vector of which `value` is the first components.
fn leading_part_of(module: &Module, value: Value) -> Option<Value> {
    let inst = module.def_inst(value)?;
    let (args, literals) = (module.args(inst), module.literals(inst));
    match module.op(inst) {
        Op::Extract | Op::Shuffle => {
            let is_inside = literals.len() as u32 <= module.part_count(module.type_of(args[0]))?;
            (is_inside && literals.iter().copied().eq(0..literals.len() as u32)).then_some(args[0])
        }
        Op::Construct => {
            let whole_at = |part: Value, index: u32| {
                let extract = module.def_by(part, Op::Extract)?;
                (module.literals(extract) == [index]).then(|| module.args(extract)[0])
            };
            let whole = whole_at(*args.first()?, 0)?;
            args.iter()
                .zip(0..)
                .all(|(&part, at)| whole_at(part, at) == Some(whole))
                .then_some(whole)
        }
        _ => None,
    }
}
