//! The verifier.

mod code;
mod image;
mod own;
mod rules;
mod types;

use std::cmp::Ordering;

use cranelift_entity::SecondaryMap;
use petgraph::{algo::kosaraju_scc, graph::DiGraph};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::text::Printer;
use crate::{
    Code, Diagnostic, EntryPoint, Func, Inst, Module, Op, Place, Type, Value, codes, limits,
};

/// Checks that a module is well-formed, in time linear in its size.
///
/// # Invariants
///
/// - **Handles** belong to the module, and name nothing that was removed.
/// - **Scope.** An argument is a constant, a declaration, or a value defined earlier in the same
///   region or in one around it. A construct's results are visible only after it. Types,
///   decorations and modes mention only constants and declarations, and a declaration depends only
///   on those before it, except in its decorations.
/// - **Regions** end in their only terminator. The declarations have none.
/// - **Jumps** name a construct around them, a loop for `continue`, and their arguments have the
///   types of its results or parameters. `return` gives the function's result type.
/// - **Immediates** are of the kind that the op takes. A selection has no weights or one for each
///   region. The cases of a `switch` are distinct and fit its selector, and none is empty.
/// - **Types** of arguments and results follow the op's rule, as the manual's
///   list of ops words it. The operands of an image op fit both the op and the image.
/// - **Calls** match the callee's signature, and nothing is recursive.
/// - **Types and constants** in use are well-formed: numbers have 8 (integers only), 16, 32 or 64
///   bits, vectors and matrices have two to four parts, and arrays at least one. A type contains
///   itself only through a `PhysicalStorageBuffer` pointer to a struct.
/// - **Declarations** are variables outside the `Function` class, specialisation constants, pure
///   ops on data and opaque instructions. Functions hold only `Function` variables.
/// - **Entry points** have no parameters and no result, list only global variables, and differ in
///   name or stage.
/// - The [`limits`] on instructions and on nesting hold.
///
/// Pointers, images and samplers may stand wherever other values do, as they do in HLSL that is not
/// yet legalised. Rules that depend on the stage, the capabilities or the target are not checked.
///
/// # Errors
///
/// The first broken rule, with the instruction in its text form.
pub fn verify(module: &Module) -> Result<(), Diagnostic> {
    find_fault(module).map_err(|fault| fault.diagnostic(module, None))
}

pub(crate) fn find_fault(module: &Module) -> Result<(), Fault> {
    let mut verifier = Verifier {
        module,
        subject: Subject::Module,
        func: None,
        visible: vec![false; module.values.len()],
        defined: Vec::with_capacity(module.inst_count()),
        scopes: Vec::new(),
        open: SecondaryMap::new(),
        declared_at: FxHashMap::default(),
        types: SecondaryMap::with_capacity(module.types().len()),
        unsettled: Vec::new(),
        calls: Vec::new(),
    };
    let outcome = verifier.whole_module();
    outcome.map_err(|problem| Fault { subject: verifier.subject, func: verifier.func, problem })
}

/// What was being checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Subject {
    Module,
    Entry(usize),
    Func(Func),
    Inst(Inst),
}

/// A broken rule, not yet worded for one input.
pub(crate) struct Fault {
    pub(crate) subject: Subject,
    func: Option<Func>,
    problem: Box<Problem>,
}

enum Problem {
    Rule(Code, String),
    /// The value is not visible.
    Scope(Value),
    /// The types of the subject do not fit; this says which would.
    Types(String),
}

/// The error is boxed, so that a check that passes returns in a register.
type Checked<T = ()> = Result<T, Box<Problem>>;

#[cold]
fn invalid(message: &str) -> Box<Problem> {
    Box::new(Problem::Rule(codes::INVALID_IR, message.into()))
}

fn require(holds: bool, message: &str) -> Checked {
    if holds { Ok(()) } else { Err(invalid(message)) }
}

fn within_limit(amount: usize, limit: usize, what: &str) -> Checked {
    if amount <= limit {
        return Ok(());
    }
    Err(Problem::Rule(codes::IR_LIMIT, format!("the module has more than {limit} {what}")).into())
}

impl Fault {
    /// Words the fault. `place` is where the subject stands in the text that was parsed.
    pub(crate) fn diagnostic(self, module: &Module, place: Option<Place>) -> Diagnostic {
        let mut printer = Printer::for_diagnostic(module, self.func);
        let diagnostic = match (*self.problem, self.subject) {
            (Problem::Rule(code, message), _) => Diagnostic::error(code, message),
            (Problem::Scope(value), _) => {
                let value = printer.capture(|printer| printer.value(value));
                let message = format!("`{value}` is used where it is not visible");
                Diagnostic::error(codes::INVALID_IR, message).with_note(
                    "a value is visible from its definition to the end of its region, \
                     unless it was removed",
                )
            }
            (Problem::Types(expected), Subject::Inst(inst)) => {
                let list = |printer: &mut Printer<'_>, values: &[Value]| {
                    let types = values.iter().map(|&value| module.type_of(value));
                    printer.capture(|printer| printer.list(types, Printer::ty))
                };
                let (op, args) = (module.op(inst), list(&mut printer, module.args(inst)));
                let results = list(&mut printer, module.results(inst));
                let message = format!("`{op}` cannot take ({args}) and give ({results})");
                Diagnostic::error(codes::INVALID_IR, message).with_note(expected)
            }
            (Problem::Types(expected), _) => Diagnostic::error(codes::INVALID_IR, expected),
        };
        let (text, own_place) = match self.subject {
            Subject::Module => return diagnostic,
            Subject::Entry(index) => {
                (format!("entry {:?}", module.entry_points()[index].name), None)
            }
            Subject::Func(func) => (printer.capture(|printer| printer.signature(func)), None),
            Subject::Inst(inst) => {
                let located = module.location(inst).is_some_and(|at| module.has_file(at.file));
                let own_place = if located { module.place(inst) } else { None };
                (printer.capture(|printer| printer.inst(inst)), own_place)
            }
        };
        diagnostic.with_label(place.or(own_place), format!("in `{text}`"))
    }
}

struct Verifier<'m> {
    module: &'m Module,
    subject: Subject,
    func: Option<Func>,
    /// For each value, whether it is in scope, or is a constant that has been checked.
    visible: Vec<bool>,
    /// The values in scope, and how many of them were so when each open region began.
    defined: Vec<Value>,
    scopes: Vec<usize>,
    /// Whether each construct is around the current instruction.
    open: SecondaryMap<Inst, bool>,
    /// The position of each declaration, from 1.
    declared_at: FxHashMap<Value, usize>,
    types: SecondaryMap<Type, types::State>,
    /// Types whose checks wait for the current one to end, since they may lead back to it.
    unsettled: Vec<types::Unsettled>,
    /// Caller, callee and call.
    calls: Vec<(Func, Func, Inst)>,
}

impl Verifier<'_> {
    fn whole_module(&mut self) -> Checked {
        let module = self.module;
        within_limit(module.inst_count(), limits::INSTRUCTIONS, "instructions")?;
        self.declarations()?;
        module.functions().try_for_each(|func| self.function(func))?;
        self.no_recursion()?;
        self.func = None;
        let mut seen = FxHashSet::default();
        for (index, entry) in module.entry_points().iter().enumerate() {
            self.subject = Subject::Entry(index);
            let is_new = seen.insert((&entry.name, entry.stage));
            require(is_new, "two entry points have the same name and stage")?;
            self.entry_point(entry)?;
        }
        Ok(())
    }

    fn entry_point(&mut self, entry: &EntryPoint) -> Checked {
        let module = self.module;
        self.func_handle(entry.func)?;
        let is_plain = module.function(entry.func).result == Type::VOID
            && module.params(module.body(entry.func)).is_empty();
        require(is_plain, "an entry point has no parameters and no result")?;
        let is_global = |&value: &Value| {
            self.declared_at.contains_key(&value) && module.def_by(value, Op::Variable).is_some()
        };
        require(entry.interface.iter().all(is_global), "an interface lists only global variables")?;
        entry.modes.iter().try_for_each(|mode| self.operands(&mode.operands, 0).map(drop))?;
        self.settle()
    }

    fn func_handle(&self, func: Func) -> Checked {
        require(self.module.has_function(func), "the function is not in the module")
    }

    fn no_recursion(&mut self) -> Checked {
        // No call can lead back if each names an older function, or if each names a newer one.
        let is_ordered = |order| self.calls.iter().all(|(from, to, _)| from.cmp(to) == order);
        if is_ordered(Ordering::Less) || is_ordered(Ordering::Greater) {
            return Ok(());
        }
        let edge = |&(from, to, _): &(Func, Func, Inst)| (from.0, to.0);
        let graph = DiGraph::<(), ()>::from_edges(self.calls.iter().map(edge));
        let mut component_of = vec![0; graph.node_count()];
        for (index, component) in kosaraju_scc(&graph).into_iter().enumerate() {
            component.into_iter().for_each(|node| component_of[node.index()] = index);
        }
        for &(caller, callee, call) in &self.calls {
            (self.func, self.subject) = (Some(caller), Subject::Inst(call));
            let leads_back = component_of[caller.index()] == component_of[callee.index()];
            require(!leads_back, "the call is recursive")?;
        }
        Ok(())
    }
}

/// Whether a handle belongs to the module, for code that must survive one that does not.
impl Module {
    pub(crate) fn has_file(&self, file: crate::File) -> bool {
        file.index() < self.files().len()
    }

    pub(crate) fn has_type(&self, ty: Type) -> bool {
        self.types.data.is_valid(ty)
    }

    pub(crate) fn has_value(&self, value: Value) -> bool {
        self.values.is_valid(value)
    }
}
