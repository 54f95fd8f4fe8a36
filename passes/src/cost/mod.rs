//! Cost models: what decides an `if` that has no hint.

mod baselines;
pub(crate) mod register_pressure;
mod table;

use std::sync::Arc;

use pleach_ir::{CostClass, Inst, Module, Op, StorageClass, Type, TypeData, Value};

pub use table::CostTable;

use crate::{Form, Level};

/// Prices the forms of an `if` or a `switch`. The cheapest legal form wins.
///
/// Every method but [`name`](Self::name) defaults to the `generic` table, so a model overrides only
/// what it has an opinion on. No model can make an unsafe form legal, or overrule a hint.
pub trait CostModel: Send + Sync {
    /// Its name, for reports.
    fn name(&self) -> &str;

    /// What it costs a wave to issue one instruction.
    fn op_cost(&self, work: Work) -> f32 {
        CostTable::generic_ref().op_cost(work)
    }

    /// What it costs a wave to go through a branch on a condition of this uniformity.
    fn branch_cost(&self, uniformity: Level) -> f32 {
        CostTable::generic_ref().branch_cost(uniformity)
    }

    /// What it costs to keep one more component alive.
    fn register_cost(&self) -> f32 {
        CostTable::generic_ref().register_cost()
    }

    /// The chance that any lane of a wave takes an arm that one lane takes with this probability.
    fn wave_chance(&self, probability: f32, uniformity: Level) -> f32 {
        CostTable::generic_ref().wave_chance(probability, uniformity)
    }

    /// The expected cost of one form for a wave. NaN gets a warning, and loses to any other price.
    ///
    /// It may be asked about several ways to get one form, so keep no count or log in it. To see each
    /// decision once, use a [`Policy`](crate::Policy).
    fn price(&self, candidate: &Candidate<'_>, estimate: &Estimate) -> f32 {
        expected_cost(self, candidate, estimate)
    }

    /// A form that is to win whatever the prices, wherever it is legal. This is how to write a rule
    /// that needs no estimates. A [`Policy`](crate::Policy) sees those too.
    fn prefer(&self, _candidate: &Candidate<'_>) -> Option<Form> {
        None
    }
}

/// The sum of all that a form runs, with each arm weighted by its chance.
pub(crate) fn expected_cost(
    model: &(impl CostModel + ?Sized),
    candidate: &Candidate<'_>,
    estimate: &Estimate,
) -> f32 {
    let arms: f32 =
        estimate.arms.iter().zip(candidate.chances).map(|(cost, chance)| cost * chance).sum();
    let branches = estimate.branches * model.branch_cost(candidate.uniformity);
    estimate.unconditional + arms + branches + estimate.registers as f32 * model.register_cost()
}

/// The `if` or `switch` that is being decided. Those nested in it have been decided already.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Candidate<'a> {
    /// The module.
    pub module: &'a Module,
    /// The construct.
    pub inst: Inst,
    /// How uniform its condition is.
    pub uniformity: Level,
    /// Whether it is static flow control on a target that tells that from dynamic.
    pub is_static: bool,
    /// For each arm, the chance that a wave runs it.
    pub chances: &'a [f32],
}

impl<'a> Candidate<'a> {
    /// A branch that is not static, as for a test of a model.
    pub fn new(module: &'a Module, inst: Inst, uniformity: Level, chances: &'a [f32]) -> Self {
        Self { module, inst, uniformity, is_static: false, chances }
    }
}

/// What one form would run, as sums of [`CostModel::op_cost`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The form.
    pub form: Form,
    /// The cost of what always runs. For the flattened form: the merged arms, and the selects.
    pub unconditional: f32,
    /// The cost of what stays in each arm; empty for the flattened form. In a melded form, what is
    /// shared by some of the arms counts as `unconditional`, times the chance that it runs.
    pub arms: Vec<f32>,
    /// How many two-way branches its flow control is worth.
    pub branches: f32,
    /// How many more components are alive at once than with a plain branch.
    pub registers: u32,
}

impl Estimate {
    /// A form that runs nothing. Set the fields to say what it does run.
    pub fn new(form: Form) -> Self {
        Self { form, unconditional: 0.0, arms: Vec::new(), branches: 0.0, registers: 0 }
    }
}

/// One instruction, as a cost model sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Its op.
    pub op: Op,
    /// The op's class, except that a load or a store goes by the memory that it touches.
    pub class: CostClass,
    /// How many components it works on. For a matrix product, how many multiplications it makes.
    pub components: u32,
}

impl Work {
    /// An op on this many components.
    pub fn new(op: Op, components: u32) -> Self {
        Self { op, class: op.cost_class(), components }
    }

    /// The work of an instruction. For a construct, this leaves out what is nested in it.
    #[inline]
    pub fn of(module: &Module, inst: Inst) -> Self {
        let (op, args) = (module.op(inst), module.args(inst));
        let size = |value: Option<&Value>| {
            value.map_or(1, |&value| components(module, module.type_of(value)))
        };
        let (first, second, result) =
            (size(args.first()), || size(args.get(1)), size(module.results(inst).first()));
        match op {
            Op::Load | Op::Store => {
                use StorageClass as Class;
                let class = match module.storage_class(args[0]) {
                    Some(Class::UniformConstant) => CostClass::Free,
                    _ if module.is_storage_buffer(args[0]) => op.cost_class(),
                    // A driver keeps such an array in scratch memory, or tests each index in turn.
                    Some(Class::Function) if has_computed_index(module, args[0]) => op.cost_class(),
                    Some(
                        Class::Function
                        | Class::Private
                        | Class::Input
                        | Class::Output
                        | Class::Uniform
                        | Class::PushConstant,
                    ) => CostClass::Register,
                    _ => op.cost_class(),
                };
                Self { op, class, components: result.max(second()) }
            }
            Op::MatrixTimesMatrix => {
                let inner = module.part_count(module.type_of(args[0])).unwrap_or(1);
                Self::new(op, result * inner)
            }
            Op::VectorTimesMatrix => Self::new(op, second()),
            _ => Self::new(op, first.max(result)),
        }
    }
}

fn has_computed_index(module: &Module, pointer: Value) -> bool {
    let access = |pointer| module.def_by(pointer, Op::Access);
    std::iter::successors(access(pointer), |&inner| access(module.args(inner)[0]))
        .any(|access| module.args(access)[1..].iter().any(|&index| !module.is_constant(index)))
}

/// How many scalars a value of this type holds; 1 for a handle.
#[inline]
pub(crate) fn components(module: &Module, ty: Type) -> u32 {
    match module.shape(ty) {
        Some((_, count)) => count,
        None if module.is_handle(ty) => 1,
        None => components_of_aggregate(module, ty),
    }
}

fn components_of_aggregate(module: &Module, ty: Type) -> u32 {
    /// Stands for the size of a nested struct, whose true size could take long to add up.
    const NESTED: u32 = 16;
    let flat = |mut ty| {
        let mut total = 1u32;
        while module.as_struct(ty).is_none()
            && let Some(part) = module.part_type(ty, 0)
        {
            total = total.saturating_mul(module.part_count(ty).unwrap_or(1));
            ty = part;
        }
        total.saturating_mul(if module.as_struct(ty).is_some() { NESTED } else { 1 })
    };
    let total = match module.type_data(ty) {
        TypeData::Struct(contents) => {
            contents.members.iter().map(|member| flat(member.ty)).fold(0, u32::saturating_add)
        }
        _ => flat(ty),
    };
    total.min(u16::MAX.into())
}

/// The table or the baseline with this name.
pub fn cost_model(name: &str) -> Option<Arc<dyn CostModel>> {
    let baseline = baselines::ALL.iter().find(|baseline| baseline.name() == name);
    match baseline {
        Some(&baseline) => Some(Arc::new(baseline)),
        None => Some(Arc::new(CostTable::shipped(name)?)),
    }
}

/// Every name that [`cost_model`] knows, the default first.
pub fn cost_model_names() -> impl Iterator<Item = &'static str> {
    table::SHIPPED.iter().map(|(name, _)| *name).chain(baselines::ALL.iter().map(CostModel::name))
}
