//! The `vectorise` pass: superword-level parallelism (SLP) vectorisation.
//!
//! Its seeds are the instructions that gather components: `construct`, `insert`, `shuffle` and
//! `extract`. If all the components come from the same op (an isomorphic *pack*), that op can work on
//! gathered arguments instead, and those are tried in turn. This packs scalar code into vectors, and
//! also narrows vector code to the components that are used. If only a run of the seed's components
//! is a pack, that run is packed, and a `construct` joins it to the rest.
//!
//! ```text
//! %x = extract %v, 0
//! %y = extract %v, 1
//! %sx = fmul %x, %s              =>    %both = scale %v, %s
//! %sy = fmul %y, %s
//! %both = construct %sx, %sy
//! ```
//!
//! A plan is made for each depth, without changing any code. The one that saves most instructions is
//! applied, if any saves one. Work never moves from one region to another.

use std::ops::Range;

use pleach_ir::{
    Builder, Diagnostic, Effects, Flags, Inst, Module, Op, Position, Target, Type, Value,
};
use smallvec::SmallVec;

use super::Editor;
use crate::Context;
use crate::analysis::properties::is_only_stored;
use crate::transform::peephole::is_componentwise;
use crate::util::components::{self, Component, Components, Gather, count_of};
use crate::util::remark::remark;

/// How many ops deep a plan may go.
const MAX_DEPTH: usize = 8;
/// The most instructions that a plan may add.
const MAX_PLANNED: usize = 24;

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    let target = &context.settings().target;
    let size = module.inst_count();
    let mut applied = 0;
    Editor::new(module).for_each(|editor, inst| {
        if components::is_gather(editor.module.op(inst))
            && !editor.module.flags(inst).contains(Flags::NON_UNIFORM)
            && let Some((planned, result)) = best_plan(editor, target, inst)
        {
            remark!(editor.module, inst, "vectorised into {} instruction(s)", planned.len());
            apply_plan(editor, inst, &planned, result);
            applied += 1;
        }
    });
    context.count("expressions vectorised", applied);
    context.count("instructions saved", size.saturating_sub(module.inst_count()));
    Ok(())
}

/// A value in a plan.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Existing(Value),
    /// The result of the planned instruction with this index.
    Planned(usize),
}

/// An instruction that a plan would add.
#[derive(PartialEq)]
struct PlannedInst {
    op: Op,
    ty: Type,
    args: SmallVec<[Source; 4]>,
    literals: SmallVec<[u32; 4]>,
    /// The instruction whose flags and location it takes.
    template: Inst,
}

/// Neighbouring components of a seed, which are one pack or hold none.
struct Run {
    range: Range<usize>,
    is_pack: bool,
}

/// Plans the vector instructions for one seed, before any code changes.
struct Planner<'a, 'm> {
    editor: &'a mut Editor<'m>,
    target: &'a Target,
    /// The seed that the plan would replace.
    root: Inst,
    planned: Vec<PlannedInst>,
    /// Whether a pack was left unexplored, so that a deeper plan would differ.
    hit_depth_limit: bool,
}

/// The instructions and the result of the plan for `root` that saves most, if any saves something.
fn best_plan(
    editor: &mut Editor<'_>,
    target: &Target,
    root: Inst,
) -> Option<(Vec<PlannedInst>, Source)> {
    let is_packable = |&arg: &Value| {
        let def = editor.def_in_same_region(arg, root);
        def.is_some_and(|def| componentwise_op(editor.module, def).is_some())
    };
    if components::is_plain_gather(editor.module, root)
        && !editor.module.args(root).iter().any(is_packable)
    {
        return None;
    }
    let mut components = Component::gathered_by(editor.module, root)?;
    // An undefined component may be anything, so it repeats a defined one.
    let filler = *components.iter().find(|component| component.source().is_some())?;
    for component in &mut components {
        if component.source().is_none() {
            *component = filler;
        }
    }
    let element = editor.module.component_type(editor.module.type_of(editor.module.result(root)));
    let (mut best, mut best_saving) = (None, 0);
    // A lone `extract` or `shuffle` is already as short as a plain gather gets.
    let min_depth = usize::from(matches!(editor.module.op(root), Op::Extract | Op::Shuffle));
    for depth in min_depth..=MAX_DEPTH {
        let mut planner =
            Planner { editor, target, root, planned: Vec::new(), hit_depth_limit: false };
        let result = match depth == 0 || planner.pack(&components).is_some() {
            true => Some(planner.plan(&components, element, depth)),
            false => planner.plan_runs(&components, element, depth),
        };
        let Some(result) = result else { break };
        let saved = planner.dead_count(result).saturating_sub(planner.planned.len());
        let goes_on =
            (depth == 0 || planner.hit_depth_limit) && planner.planned.len() < MAX_PLANNED;
        if saved > best_saving {
            (best, best_saving) = (Some((planner.planned, result)), saved);
        }
        if !goes_on {
            break;
        }
    }
    best
}

impl Planner<'_, '_> {
    /// Plans a value that holds these components, looking through at most `depth` ops.
    fn plan(&mut self, components: &[Component], element: Type, depth: usize) -> Source {
        let ty = self.editor.module.vector_type(element, components.len() as u32);
        let gather = components::gather(self.editor.module, ty, components);
        // A value that is wanted just as it is computed leaves nothing to pack.
        let is_source_itself =
            |value| components[0].source().is_some_and(|(source, _)| source == value);
        if !matches!(gather, Some(Gather::Existing(value)) if is_source_itself(value))
            && let Some(pack) = self.pack(components)
        {
            if depth > 0 && self.planned.len() < MAX_PLANNED {
                return self.plan_op(&pack, element, depth - 1);
            }
            self.hit_depth_limit = true;
        }
        match gather {
            Some(Gather::Existing(value)) => Source::Existing(value),
            Some(Gather::Inst(op, args, literals)) if op != Op::Construct => {
                let args = args.into_iter().map(Source::Existing).collect();
                self.add(PlannedInst { op, ty, args, literals, template: self.root })
            }
            _ => {
                let args = self.plan_parts(components, element);
                self.construct(ty, args, self.root)
            }
        }
    }

    /// Plans components that are no pack as a whole, if a run of them is one, as the colour of
    /// `(f(r), f(g), f(b), alpha)` is.
    fn plan_runs(
        &mut self,
        components: &[Component],
        element: Type,
        depth: usize,
    ) -> Option<Source> {
        // Components of one instruction are a vector already, so packing them would save nothing.
        let is_pack = |run: &[Component]| {
            self.pack(run).is_some_and(|pack| pack.iter().any(|member| member.0 != pack[0].0))
        };
        let (mut runs, mut start) = (SmallVec::<[Run; 4]>::new(), 0);
        while start < components.len() {
            let pack_end =
                (start + 2..=components.len()).rfind(|&end| is_pack(&components[start..end]));
            let end = pack_end.unwrap_or(start + 1);
            match runs.last_mut() {
                Some(last) if !last.is_pack && pack_end.is_none() => last.range.end = end,
                _ => runs.push(Run { range: start..end, is_pack: pack_end.is_some() }),
            }
            start = end;
        }
        if runs.len() == 1 {
            return None;
        }
        let mut args = SmallVec::new();
        for Run { range, is_pack } in runs {
            match is_pack {
                true => args.push(self.plan(&components[range], element, depth)),
                false => args.extend(self.plan_parts(&components[range], element)),
            }
        }
        let ty = self.editor.module.vector_type(element, components.len() as u32);
        Some(self.construct(ty, args, self.root))
    }

    /// Plans the arguments of a `construct` that gathers these components as they are.
    fn plan_parts(&mut self, components: &[Component], element: Type) -> SmallVec<[Source; 4]> {
        let share_vector = |a: &Component, b: &Component| {
            a.in_vector.zip(b.in_vector).is_some_and(|(a, b)| a.0 == b.0)
        };
        components.chunk_by(share_vector).map(|run| self.plan(run, element, 0)).collect()
    }

    fn construct(&mut self, ty: Type, args: SmallVec<[Source; 4]>, template: Inst) -> Source {
        self.add(PlannedInst { op: Op::Construct, ty, args, literals: SmallVec::new(), template })
    }

    /// For each component, the instruction that computes it and its index there. `None` unless they
    /// are isomorphic (same op, flags and argument types) and have few enough uses that they may die.
    fn pack(&self, components: &[Component]) -> Option<SmallVec<[(Inst, u32); 4]>> {
        let module = &*self.editor.module;
        let member = |component: &Component| {
            let (value, index) = component.source()?;
            let taken =
                components.iter().filter(|other| other.source().is_some_and(|(v, _)| v == value));
            let may_die = self.editor.uses[value] as usize <= taken.count().max(2);
            self.editor
                .def_in_same_region(value, self.root)
                .filter(|_| may_die)
                .map(|inst| (inst, index))
        };
        let (first, _) = member(&components[0])?;
        let op = componentwise_op(module, first)?;
        let elements =
            |inst| module.args(inst).iter().map(|&arg| module.component_type(module.type_of(arg)));
        let is_alike = |&(inst, _): &(Inst, u32)| {
            inst == first
                || componentwise_op(module, inst) == Some(op)
                    && module.flags(inst) == module.flags(first)
                    && elements(inst).eq(elements(first))
        };
        let mut pack = SmallVec::new();
        for component in components {
            pack.push(member(component).filter(is_alike)?);
        }
        Some(pack)
    }

    /// Plans one instruction that does the work of a whole pack, and then its arguments.
    fn plan_op(&mut self, pack: &[(Inst, u32)], element: Type, depth: usize) -> Source {
        let template = pack[0].0;
        let module = &mut *self.editor.module;
        let ty = module.vector_type(element, pack.len() as u32);
        let mut op = componentwise_op(module, template).expect("a pack is componentwise");
        let mut operands: SmallVec<[(Components, Type); 3]> = SmallVec::new();
        for position in 0..module.args(template).len() {
            let element = module.component_type(module.type_of(module.args(template)[position]));
            let mut components = Components::new();
            for &(inst, index) in pack {
                let arg = module.args(inst)[position];
                let index = if count_of(module, arg) == 1 { 0 } else { index };
                components.push(Component::of(module, arg, index));
            }
            operands.push((components, element));
        }
        let is_splat = |(components, _): &(Components, Type)| {
            let is_computed =
                components[0].scalar.is_some_and(|scalar| !module.is_constant(scalar));
            components.len() > 1
                && is_computed
                && components.iter().all(|&component| component == components[0])
        };
        // One component, repeated: it is cheaper to compute it once and splat the result.
        if pack.len() > 1 && pack.iter().all(|&member| member == pack[0]) {
            let scalar = self.plan_op(&pack[..1], element, depth);
            return self.construct(ty, smallvec::smallvec![scalar; pack.len()], template);
        }
        match (op, operands.iter().position(is_splat)) {
            (Op::FMul, Some(position)) if !self.target.lacks(Op::Scale) => {
                op = Op::Scale;
                operands.swap(position, 1);
                operands[1].0.truncate(1);
            }
            // A scalar condition on vectors needs SPIR-V 1.4. Before that, the splat must be counted.
            (Op::Select, Some(0)) if module.header().version >= (1, 4) => operands[0].0.truncate(1),
            _ => {}
        }
        let mut args = SmallVec::new();
        for (components, element) in &operands {
            args.push(self.plan(components, *element, depth));
        }
        self.add(PlannedInst { op, ty, args, literals: SmallVec::new(), template })
    }

    /// Adds an instruction to the plan, unless an equal one is there already.
    fn add(&mut self, new_inst: PlannedInst) -> Source {
        if let Some(index) = self.planned.iter().position(|known| *known == new_inst) {
            return Source::Planned(index);
        }
        self.planned.push(new_inst);
        Source::Planned(self.planned.len() - 1)
    }

    /// How many existing instructions the plan would make dead, the root among them.
    fn dead_count(&self, result: Source) -> usize {
        let sources = || self.planned.iter().flat_map(|new_inst| &new_inst.args).chain([&result]);
        // A worklist with one entry for each use that goes. A value dies once all its uses have.
        let mut released = SmallVec::<[Value; 32]>::from_slice(self.editor.module.args(self.root));
        let (mut next, mut dead_count) = (0, 1);
        while let Some(&value) = released.get(next).filter(|_| next < 4 * MAX_PLANNED) {
            next += 1;
            let lost = released[..next].iter().filter(|&&other| other == value).count();
            if lost == self.editor.uses[value] as usize
                && !sources().any(|&source| source == Source::Existing(value))
                && let Some(inst) = self.editor.removable_def(value)
            {
                released.extend_from_slice(self.editor.module.args(inst));
                dead_count += 1;
            }
        }
        dead_count
    }
}

/// The op that an instruction applies to each component, if it treats them separately and may move.
fn componentwise_op(module: &Module, inst: Inst) -> Option<Op> {
    match module.op(inst) {
        Op::Scale => Some(Op::FMul),
        Op::Select => Some(Op::Select),
        Op::FConvert | Op::UConvert | Op::SConvert
            if is_only_stored(module, module.type_of(module.args(inst)[0])) =>
        {
            None
        }
        Op::Bitcast => {
            let [from, to] =
                [module.args(inst)[0], module.result(inst)].map(|v| count_of(module, v));
            (from == to).then_some(Op::Bitcast)
        }
        op => (is_componentwise(op) && !op.effects().contains(Effects::QUAD)).then_some(op),
    }
}

fn apply_plan(editor: &mut Editor<'_>, root: Inst, planned: &[PlannedInst], result: Source) {
    let mut values = Vec::with_capacity(planned.len());
    let resolve = |values: &[Value], source| match source {
        Source::Existing(value) => value,
        Source::Planned(index) => values[index],
    };
    for (index, new_inst) in planned.iter().enumerate() {
        let args: SmallVec<[Value; 4]> =
            new_inst.args.iter().map(|&arg| resolve(&values, arg)).collect();
        let flags = editor.module.flags(new_inst.template);
        let mut builder = Builder::before(editor.module, new_inst.template);
        // A new gather of arguments does not get the root's flags. The root may be `relaxed`, but
        // the arguments may need their full precision.
        if new_inst.template != root || result == Source::Planned(index) {
            builder.set_flags(flags);
        }
        builder.set_position(Position::Before(root));
        let value = builder.typed_with(new_inst.op, new_inst.ty, &args, &new_inst.literals);
        values.push(editor.count_uses_in(value));
    }
    editor.replace(root, resolve(&values, result));
}
