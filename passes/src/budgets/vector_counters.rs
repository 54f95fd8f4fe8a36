//! Splits the vectors that a loop carries into scalars, where it counts in one of their components,
//! as `for (at.x = -1; at.x <= 1; at.x++)` does. The analyses of loops follow only whole values.
//!
//! ```text
//! loop @l (%at = %first) {           loop @l (%x = %first_x, %y = %first_y) {
//!   %x = extract %at, 0        =>      %at = construct %x, %y
//!   ...                                ...
//! ```
//!
//! The results of the loop, and the loops inside it, are split too, so that the simplifier can see
//! which components an inner loop leaves alone.

use pleach_ir::{Builder, Inst, Module, Op, Position, Substitution, Type, TypeData, Value};
use rustc_hash::FxHashSet;

use super::counters::exiting_ifs;
use crate::analysis::loops::loops_inner_first;
use crate::util::edit::Values;

/// Returns whether it split any. The caller must then simplify the module.
pub(super) fn split(module: &mut Module) -> bool {
    let (mut chosen, mut replaced) = (FxHashSet::default(), Substitution::new());
    for construct in loops_inner_first(module).into_iter().rev() {
        if module.ancestors(construct).any(|outer| chosen.contains(&outer))
            || tests_a_component(module, construct)
        {
            chosen.insert(construct);
            split_loop(module, construct, &mut replaced);
        }
    }
    replaced.apply_everywhere(module);
    !chosen.is_empty()
}

/// Whether a way out of the loop compares a component of one of its parameters with a constant.
fn tests_a_component(module: &Module, construct: Inst) -> bool {
    let params = module.params(module.regions(construct)[0]);
    let is_component = |value| {
        module.def_by(value, Op::Extract).is_some_and(|it| params.contains(&module.args(it)[0]))
    };
    exiting_ifs(module, construct).any(|test| {
        let condition = module.args(test)[0];
        let negated = module.def_by(condition, Op::LogicalNot).map(|not| module.args(not)[0]);
        match module.def_inst(negated.unwrap_or(condition)).map(|it| module.args(it)) {
            Some(&[a, b]) => {
                is_component(a) && module.is_constant(b) || is_component(b) && module.is_constant(a)
            }
            _ => false,
        }
    })
}

/// Adds scalars beside each vector parameter and result. The vectors are left without uses.
fn split_loop(module: &mut Module, construct: Inst, replaced: &mut Substitution) {
    let body = module.regions(construct)[0];
    let senders: Vec<Inst> = module.continues(construct).chain([construct]).collect();
    let params = Values::from_slice(module.params(body));
    split_values(
        module,
        &params,
        &senders,
        |it| it.start(body),
        replaced,
        |it, ty| it.add_param(body, ty),
    );

    let senders: Vec<Inst> = module.exits(construct).collect();
    let results = Values::from_slice(module.results(construct));
    split_values(
        module,
        &results,
        &senders,
        |it| it.after(construct),
        replaced,
        |it, ty| it.add_result(construct, ty),
    );
}

/// Has `senders` pass the components of each vector among `values`, which `receive` takes in, and
/// puts them together again at `position`.
fn split_values(
    module: &mut Module,
    values: &[Value],
    senders: &[Inst],
    position: impl Fn(&Module) -> Position,
    replaced: &mut Substitution,
    receive: impl Fn(&mut Module, Type) -> Value,
) {
    for (index, &value) in values.iter().enumerate() {
        let ty = module.type_of(value);
        let TypeData::Vector { element, count } = *module.type_data(ty) else { continue };
        for (&sender, part) in senders.iter().flat_map(|it| (0..count).map(move |part| (it, part)))
        {
            let vector = module.args(sender)[index];
            let scalar = Builder::before(module, sender).extract(vector, &[part]);
            module.add_arg(sender, scalar);
        }
        let parts: Values = (0..count).map(|_| receive(module, element)).collect();
        let position = position(module);
        replaced.replace(value, Builder::new(module, position).construct(ty, &parts));
    }
}
