//! The `split` pass: scalar replacement of aggregates (SROA).
//!
//! A local struct or array becomes one variable for each member or element, so that `ssa` can
//! promote most of it even if one member has to stay in memory.
//!
//! ```text
//! %s: ptr<Function, $Pair> = variable        %first: ptr<Function, f32> = variable
//! %at = access %s, 1                   =>    %second: ptr<Function, f32> = variable
//! store %at, %x                              store %second, %x
//! ```
//!
//! One walk builds a tree of [`Part`]s for each local, as deep as constant indices lead. A second
//! rewrites the uses; a load or a store of a whole aggregate becomes one for each leaf. A part is
//! not split if a computed index goes into it or its address escapes.
//!
//! A struct among the results of a construct is split into its members too.

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl, packed_option::PackedOption};
use pleach_ir::{
    Builder, Diagnostic, Inst, Module, Op, Position, Region, StorageClass, Substitution, Type,
    TypeData, Value, Walk,
};

use super::{MAX_PARTS, address, declared_local, escaping_args, has_locals, may_touch_pointers};
use crate::Context;
use crate::util::edit::{Values, args_of};
use crate::util::tables::value_table;

pub(crate) fn run(module: &mut Module, context: &mut Context<'_>) -> Result<(), Diagnostic> {
    context.count("aggregates split", split(module));
    Ok(())
}

/// Returns how many locals, parts of locals and results it split.
pub(crate) fn split(module: &mut Module) -> usize {
    let points_at_aggregate = |ty| match *module.type_data(ty) {
        TypeData::Pointer { class: StorageClass::Function, pointee, .. } => {
            splittable_count(module, pointee).is_some()
        }
        _ => false,
    };
    let mut splitter = Splitter::default();
    if has_locals(module) && module.types().any(points_at_aggregate) {
        splitter.pointers = value_table(module);
        for body in module.bodies() {
            for inst in module.nested_insts(body).filter(|&it| may_touch_pointers(module.op(it))) {
                splitter.survey(module, inst);
            }
        }
    }
    let is_struct = |&value: &Value| module.as_struct(module.type_of(value)).is_some();
    let gives_struct = |&construct: &Inst| module.results(construct).iter().any(is_struct);
    let constructs: Vec<Inst> = module.constructs().filter(gives_struct).collect();
    let mut count = splitter.parts.values().filter(|part| part.is_split()).count();
    for construct in constructs {
        count += split_results(module, construct, &mut splitter.replaced);
    }
    if count > 0 {
        // From here on, `pointers` holds only the pointers to parts that are split.
        let surveyed = std::mem::take(&mut splitter.pointers);
        for body in module.bodies() {
            splitter.rewrite(module, body, &surveyed);
        }
    }
    count
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct PartId(u32);
entity_impl!(PartId);

/// A local, or a part of one that constant indices lead to.
struct Part {
    ty: Type,
    /// Empty until something indexes this part.
    children: Vec<PartId>,
    /// Whether a computed index goes into it, or its address escapes.
    must_stay_whole: bool,
    /// For a leaf, the new variable that holds it, once the rewrite has declared that.
    variable: Option<Value>,
}

impl Part {
    fn is_split(&self) -> bool {
        !self.children.is_empty() && !self.must_stay_whole
    }
}

/// The part that each pointer leads to.
type Pointers = SecondaryMap<Value, PackedOption<PartId>>;

/// The parts that locals are split into, and where each pointer now leads.
#[derive(Default)]
struct Splitter {
    parts: PrimaryMap<PartId, Part>,
    pointers: Pointers,
    replaced: Substitution,
}

/// How many members or elements a type has, if it is a struct or an array small enough to split.
fn splittable_count(module: &Module, ty: Type) -> Option<u32> {
    let is_aggregate = matches!(module.type_data(ty), TypeData::Struct(_) | TypeData::Array { .. });
    module.part_count(ty).filter(|&count| is_aggregate && count <= MAX_PARTS)
}

impl Splitter {
    fn add_part(&mut self, ty: Type) -> PartId {
        self.parts.push(Part { ty, children: Vec::new(), must_stay_whole: false, variable: None })
    }

    /// Notes what one instruction does with the locals.
    fn survey(&mut self, module: &Module, inst: Inst) {
        if let Some(variable) = declared_local(module, inst) {
            let ty = module.pointee(variable).filter(|&ty| splittable_count(module, ty).is_some());
            self.pointers[variable] = ty.map(|ty| self.add_part(ty)).into();
        }
        if self.parts.is_empty() {
            return;
        }
        for &arg in escaping_args(module, inst) {
            if let Some(part) = self.pointers[arg].expand() {
                self.parts[part].must_stay_whole = true;
            }
        }
        if module.op(inst) == Op::Access
            && let Some(base) = self.pointers[module.args(inst)[0]].expand()
        {
            let mut indices = module.args(inst)[1..].iter();
            self.pointers[module.result(inst)] =
                indices.try_fold(base, |part, &index| self.child_at(module, part, index)).into();
        }
    }

    /// The part that one more index leads to; `None` if `part` cannot be split there.
    fn child_at(&mut self, module: &Module, part: PartId, index: Value) -> Option<PartId> {
        let ty = self.parts[part].ty;
        let count = splittable_count(module, ty).unwrap_or(0);
        let Some(index) = module.as_u32(index).filter(|&index| index < count) else {
            self.parts[part].must_stay_whole = true;
            return None;
        };
        if self.parts[part].children.is_empty() {
            let types = (0..count).filter_map(|index| module.part_type(ty, index));
            self.parts[part].children = types.map(|ty| self.add_part(ty)).collect();
        }
        Some(self.parts[part].children[index as usize])
    }

    fn rewrite(&mut self, module: &mut Module, body: Region, surveyed: &Pointers) {
        let mut walk = Walk::new(body);
        while let Some(inst) = walk.next_inst(module) {
            self.replaced.apply(module, inst);
            if let Some(variable) = declared_local(module, inst)
                && let Some(part) =
                    surveyed[variable].expand().filter(|&part| self.parts[part].is_split())
            {
                let initial = module.args(inst).first().copied();
                self.declare(&mut Builder::before(module, inst), part, initial);
                self.pointers[variable] = part.into();
                module.remove(inst);
            } else if let Some(part) =
                address(module, inst).and_then(|pointer| self.pointers[pointer].expand())
            {
                self.rewrite_use(module, inst, part);
                module.remove(inst);
            }
        }
    }

    /// Replaces a `load`, `store` or `access` of a split part. The caller removes the instruction.
    fn rewrite_use(&mut self, module: &mut Module, inst: Inst, mut part: PartId) {
        let args = args_of(module, inst);
        let replacement = match module.op(inst) {
            Op::Store => return self.store(&mut Builder::before(module, inst), part, args[1]),
            Op::Load => self.load(&mut Builder::before(module, inst), part),
            _ => {
                let mut indices = &args[1..];
                while let (true, [index, rest @ ..]) = (self.parts[part].is_split(), indices) {
                    let index = module.as_u32(*index).expect("a split part has constant indices");
                    (part, indices) = (self.parts[part].children[index as usize], rest);
                }
                match self.parts[part].variable {
                    None => {
                        // The result leads to a split part too, so its uses are rewritten in turn.
                        self.pointers[module.result(inst)] = part.into();
                        return;
                    }
                    Some(variable) if indices.is_empty() => variable,
                    Some(variable) => Builder::before(module, inst).access(variable, indices),
                }
            }
        };
        self.replaced.replace(module.result(inst), replacement);
    }

    /// Declares a variable for each leaf of a part. Like `load` and `store`, it recurses on the depth
    /// of a type, which the verifier bounds.
    fn declare(&mut self, builder: &mut Builder<'_>, part: PartId, initial: Option<Value>) {
        if !self.parts[part].is_split() {
            let ty = builder.module().pointer_type(StorageClass::Function, self.parts[part].ty);
            self.parts[part].variable = Some(builder.typed(Op::Variable, ty, initial.as_slice()));
            return;
        }
        for (index, child) in (0..).zip(self.parts[part].children.clone()) {
            let initial = initial.map(|whole| extract(builder, whole, index, self.parts[child].ty));
            self.declare(builder, child, initial);
        }
    }

    fn load(&self, builder: &mut Builder<'_>, part: PartId) -> Value {
        let Part { ty, children, variable, .. } = &self.parts[part];
        if let Some(variable) = variable {
            return builder.load(*variable);
        }
        let values: Values = children.iter().map(|&child| self.load(builder, child)).collect();
        builder.typed(Op::Construct, *ty, &values)
    }

    fn store(&self, builder: &mut Builder<'_>, part: PartId, value: Value) {
        if let Some(variable) = self.parts[part].variable {
            builder.store(variable, value);
            return;
        }
        for (index, &child) in (0..).zip(&self.parts[part].children) {
            let value = extract(builder, value, index, self.parts[child].ty);
            self.store(builder, child, value);
        }
    }
}

fn extract(builder: &mut Builder<'_>, whole: Value, index: u32, ty: Type) -> Value {
    let constant = builder.module().constant_part(whole, index);
    constant.unwrap_or_else(|| builder.typed_with(Op::Extract, ty, &[whole], &[index]))
}

/// Makes a construct yield the members of each struct among its results. A member that is the same
/// on every path, such as a texture, then need not be a result at all. Returns how many it split.
fn split_results(module: &mut Module, construct: Inst, replaced: &mut Substitution) -> usize {
    let mut split = Values::new();
    let max_results = module.results(construct).len() + MAX_PARTS as usize;
    let mut at = 0;
    // Members are appended, so nested structs get their turn.
    while let Some(&result) = module.results(construct).get(at) {
        let ty = module.type_of(result);
        let members =
            module.as_struct(ty).map(|contents| contents.members.iter().map(|member| member.ty));
        let types: Vec<Type> = members.into_iter().flatten().collect();
        if !types.is_empty() && module.results(construct).len() + types.len() <= max_results {
            for exit in module.exits(construct).collect::<Vec<_>>() {
                let whole = module.args(exit)[at];
                for (index, &ty) in (0..).zip(&types) {
                    let member = extract(&mut Builder::before(module, exit), whole, index, ty);
                    module.add_arg(exit, member);
                }
            }
            let members: Values =
                types.iter().map(|&ty| module.add_result(construct, ty)).collect();
            let position: Position = module.after(construct);
            let mut builder = Builder::before(module, construct);
            builder.set_position(position);
            replaced.replace(result, builder.typed(Op::Construct, ty, &members));
            split.push(result);
        }
        at += 1;
    }
    module.retain_results(construct, |result| !split.contains(&result));
    split.len()
}
