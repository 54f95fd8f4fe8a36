//! Checking regions and instructions: scope, structure and immediates.

use rustc_hash::FxHashSet;

use super::{Checked, Problem, Subject, Verifier, invalid, require, within_limit};
use crate::{
    Effects, Func, Immediate, Inst, Literals, Op, Operand, Region, Selection, Step, StorageClass,
    Type, Value, limits,
};

impl Verifier<'_> {
    pub(super) fn declarations(&mut self) -> Checked {
        let module = self.module;
        let numbered = || module.insts(module.declarations()).zip(1..);
        for (inst, position) in numbered() {
            self.declared_at.extend(module.results(inst).iter().map(|&value| (value, position)));
        }
        require(
            module.params(module.declarations()).is_empty(),
            "declarations have no parameters",
        )?;
        for (inst, position) in numbered() {
            self.subject = Subject::Inst(inst);
            let op = module.op(inst);
            let is_pure = (op.effects() - Effects::PARTIAL).is_empty() && !op.is_construct();
            require(is_pure || op == Op::Opaque, "this op cannot be a declaration")?;
            self.inst(inst)?;
            self.declaration(inst, position)?;
        }
        Ok(())
    }

    fn declaration(&mut self, inst: Inst, position: usize) -> Checked {
        let module = self.module;
        let takes_handles = matches!(module.op(inst), Op::Variable | Op::Opaque);
        let mut latest = 0;
        for &value in module.args(inst).iter().chain(module.results(inst)) {
            let ty = module.type_of(value);
            let is_allowed = takes_handles || !module.is_handle(ty);
            require(is_allowed, "a declaration cannot compute with pointers or resources")?;
            latest = latest.max(self.ty(ty, 0)?.latest);
        }
        if let Immediate::Opaque(opaque) = module.immediate(inst) {
            for operand in opaque.operands.iter().filter(|&operand| *operand != Operand::Arg) {
                latest = latest.max(self.operand(operand, 0)?.latest);
            }
        }
        require(latest < position, "a type depends on a declaration that comes later")
    }

    pub(super) fn function(&mut self, func: Func) -> Checked {
        let module = self.module;
        (self.func, self.subject) = (Some(func), Subject::Func(func));
        self.ty(module.function(func).result, 0)?;
        self.decorations(&module.function(func).decorations)?;
        self.settle()?;
        for step in module.steps(module.body(func)) {
            match step {
                Step::Enter(region) => self.enter(func, region)?,
                Step::Inst(inst) => {
                    self.subject = Subject::Inst(inst);
                    let is_misplaced =
                        module.op(inst).is_terminator() && module.next(inst).is_some();
                    require(!is_misplaced, "a terminator must be the last of its region")?;
                    self.inst(inst)?;
                }
                Step::Leave(_) => {
                    let start = self.scopes.pop().unwrap_or(0);
                    for value in self.defined.drain(start..) {
                        self.visible[value.index()] = false;
                    }
                }
                Step::After(construct) => {
                    self.open[construct] = false;
                    self.define(module.results(construct));
                }
            }
        }
        Ok(())
    }

    fn enter(&mut self, func: Func, region: Region) -> Checked {
        let module = self.module;
        let (owner, params) = (module.owner(region), module.params(region));
        self.subject = owner.map_or(Subject::Func(func), Subject::Inst);
        within_limit(self.scopes.len(), limits::NESTING, "levels of nested constructs")?;
        let is_ended = module.last(region).is_some_and(|last| module.op(last).is_terminator());
        require(is_ended, "a region must end in a terminator")?;
        params.iter().try_for_each(|&param| self.definition(param))?;
        match owner {
            Some(owner) if module.op(owner) == Op::Loop => {
                self.passes(module.args(owner), params, "the loop's parameters")?;
            }
            Some(_) => require(params.is_empty(), "only loops and functions have parameters")?,
            None => {}
        }
        self.scopes.push(self.defined.len());
        self.define(params);
        self.settle()
    }

    fn define(&mut self, values: &[Value]) {
        for &value in values {
            self.visible[value.index()] = true;
            self.defined.push(value);
        }
    }

    #[inline]
    fn definition(&mut self, value: Value) -> Checked {
        let ty = self.module.type_of(value);
        require(ty != Type::VOID, "no value has the type `void`")?;
        self.ty(ty, 0)?;
        self.decorations(self.module.decorations(value))
    }

    fn inst(&mut self, inst: Inst) -> Checked {
        let module = self.module;
        let (op, results) = (module.op(inst), module.results(inst));
        let has_file = module.location(inst).is_none_or(|at| module.has_file(at.file));
        require(has_file, "the source file is not in the module")?;
        for &arg in module.args(inst) {
            if self.visible.get(arg.index()) != Some(&true) {
                self.constant(arg, 0)?;
            }
        }
        results.iter().try_for_each(|&result| self.definition(result))?;
        require(results.len() <= 1 || op.is_construct(), "only a construct has several results")?;
        self.settle()?;
        let result = results.first().map_or(Type::VOID, |&result| module.type_of(result));
        if !op.is_construct()
            && !module.fits_type_rule(op, module.args(inst), module.literals(inst), result)
        {
            return Err(Problem::Types(format!("`{op}` takes {}", op.signature())).into());
        }
        self.immediate(inst, result)?;
        self.memory(inst, result)?;
        if op.is_construct() {
            self.open[inst] = true;
        } else {
            self.define(results);
        }
        Ok(())
    }

    /// Checks the immediate, and with it the types that depend on more than the instruction.
    fn immediate(&mut self, inst: Inst, result: Type) -> Checked {
        let module = self.module;
        let (op, args) = (module.op(inst), module.args(inst));
        match (op, module.immediate(inst)) {
            (Op::If | Op::Switch, Immediate::Selection(selection)) => {
                self.selection(inst, selection)
            }
            (Op::Loop, Immediate::Loop(_)) => Ok(()),
            (Op::Block, Immediate::None) => require(args.is_empty(), "a block has no arguments"),
            (Op::Exit | Op::Continue, &Immediate::Target(target)) => {
                require(self.open[target], "a jump must name a construct around it")?;
                if op == Op::Exit {
                    return self.passes(args, module.results(target), "the construct's results");
                }
                require(module.op(target) == Op::Loop, "`continue` must name a loop")?;
                self.passes(args, module.params(module.regions(target)[0]), "the loop's parameters")
            }
            (Op::Return, Immediate::None) => {
                let given = args.first().map_or(Type::VOID, |&arg| module.type_of(arg));
                self.returns(given, self.func.map_or(Type::VOID, |f| module.function(f).result))
            }
            (Op::Call, &Immediate::Callee(callee)) => {
                self.func_handle(callee)?;
                self.calls.extend(self.func.map(|caller| (caller, callee, inst)));
                self.passes(args, module.params(module.body(callee)), "the callee's parameters")?;
                self.returns(result, module.function(callee).result)
            }
            (Op::Opaque | Op::OpaqueEnd, Immediate::Opaque(opaque)) => {
                let fits = opaque.set.is_some() || u16::try_from(opaque.opcode).is_ok();
                require(fits, "an opcode has 16 bits")?;
                self.opaque_operands(&opaque.operands, args.len())
            }
            (Op::If | Op::Switch | Op::Loop | Op::Exit | Op::Continue, _)
            | (Op::Call | Op::Opaque | Op::OpaqueEnd, _) => Err(wrong_immediate(op)),
            (_, Immediate::None) => Ok(()),
            (_, Immediate::Literals(_)) if op.literals() != Literals::None => Ok(()),
            _ => Err(wrong_immediate(op)),
        }
    }

    fn opaque_operands(&mut self, operands: &[Operand], arg_count: usize) -> Checked {
        let mut taken = 0;
        for operand in operands {
            match operand {
                Operand::Arg => taken += 1,
                Operand::Value(_) => return Err(invalid("an instruction's values are arguments")),
                _ => drop(self.operand(operand, 0)?),
            }
        }
        require(taken == arg_count, "an opaque instruction has one operand for each argument")?;
        self.settle()
    }

    fn selection(&self, inst: Inst, selection: &Selection) -> Checked {
        let module = self.module;
        let (op, regions) = (module.op(inst), module.regions(inst).len());
        let selector = match module.args(inst) {
            &[selector] => module.shape(module.type_of(selector)),
            _ => None,
        };
        let fits =
            |kind: crate::Scalar| if op == Op::If { kind.bits() == 1 } else { kind.is_integer() };
        let Some((kind, 1)) = selector.filter(|&(kind, _)| fits(kind)) else {
            return Err(Problem::Types(format!("`{op}` takes {}", op.signature())).into());
        };
        let weights = selection.weights.len();
        require(weights == 0 || weights == regions, "each region needs a weight, or none does")?;
        if op == Op::If {
            return require(selection.cases.is_empty() && regions == 2, "an `if` has no cases");
        }
        require(selection.cases.len() + 1 == regions, "each case needs a region")?;
        require(!selection.cases.iter().any(Vec::is_empty), "a case needs a value")?;
        let mut seen = FxHashSet::default();
        selection.cases.iter().flatten().try_for_each(|&case| {
            require(case <= kind.mask(), "a case does not fit the selector")?;
            require(seen.insert(case), "two cases have the same value")
        })
    }

    /// The rules on where memory is declared, and on what has a size.
    fn memory(&mut self, inst: Inst, result: Type) -> Checked {
        let is_global = self.func.is_none();
        let held = match (self.module.op(inst), self.module.as_pointer(result)) {
            (Op::SpecConstant, _) => {
                return require(is_global, "a specialisation constant must be a declaration");
            }
            (Op::Variable, Some((class, pointee))) => {
                require(
                    is_global != (class == StorageClass::Function),
                    "a variable has the class `Function` exactly if it is in a function",
                )?;
                if !matches!(class, StorageClass::Function | StorageClass::Private) {
                    return Ok(());
                }
                pointee
            }
            (Op::Load | Op::Construct, _) => result,
            _ => return Ok(()),
        };
        require(!self.ty(held, 0)?.is_unsized, "a run-time array can only be reached by pointer")
    }

    /// Checks that `args` have the types of the values that receive them.
    fn passes(&self, args: &[Value], receivers: &[Value], what: &str) -> Checked {
        let type_of = |&value: &Value| self.module.type_of(value);
        if args.iter().map(type_of).eq(receivers.iter().map(type_of)) {
            return Ok(());
        }
        let show = |value| self.module.display_type(type_of(value)).to_string();
        let expected: Vec<_> = receivers.iter().map(show).collect();
        Err(Problem::Types(format!("{what} are ({})", expected.join(", "))).into())
    }

    fn returns(&self, given: Type, expected: Type) -> Checked {
        if given == expected {
            return Ok(());
        }
        Err(Problem::Types(format!("the function returns {}", self.module.display_type(expected)))
            .into())
    }
}

fn wrong_immediate(op: Op) -> Box<Problem> {
    invalid(&format!("the immediate is not of the kind that `{op}` takes"))
}
