//! Printing functions and instructions.

use super::Printer;
use crate::text::{number, words};
use crate::{Func, Immediate, Inst, Literals, Op, Region, Scalar, Selection, Step, Type, Value};

/// Deeper nesting is indented no further, or the text would grow with the square of the depth.
const DEEPEST_INDENT: usize = 24;

impl Printer<'_> {
    pub(super) fn function(&mut self, func: Func) {
        let module = self.module;
        self.name_locals(module.body(func));
        self.line += "\n";
        self.signature(func);
        let mut depth = 0;
        for step in module.steps(module.body(func)) {
            match step {
                Step::Inst(inst) if self.goes_without_saying(inst) => {}
                Step::Inst(inst) => {
                    self.new_line(depth);
                    self.located_inst(inst);
                    if module.op(inst) == Op::Switch {
                        self.open(&mut depth);
                    }
                }
                Step::Enter(region) | Step::Leave(region) if self.is_empty_else(region) => {}
                Step::Enter(region) => {
                    self.region_heading(region, depth);
                    self.open(&mut depth);
                }
                Step::Leave(region) => {
                    if !module.last(region).is_some_and(|last| module.op(last).is_terminator()) {
                        self.line += " ; no terminator";
                    }
                    self.close(&mut depth);
                }
                Step::After(inst) if module.op(inst) == Op::Switch => self.close(&mut depth),
                Step::After(_) => {}
            }
        }
        self.line += "\n";
    }

    fn new_line(&mut self, depth: usize) {
        put!(self, "\n{:1$}", "", 2 * depth.min(DEEPEST_INDENT));
    }

    fn open(&mut self, depth: &mut usize) {
        self.line += " {";
        *depth += 1;
    }

    fn close(&mut self, depth: &mut usize) {
        *depth -= 1;
        if !self.line.ends_with('{') {
            self.new_line(*depth);
        }
        self.line += "}";
    }

    /// Whether an `exit` is written `yield`: it ends a region of its own `if`, `switch` or `block`.
    fn is_written_yield(&self, inst: Inst) -> bool {
        let module = self.module;
        module.is_placed(inst)
            && module.is_yield(inst)
            && module.target(inst).is_some_and(|target| module.op(target) != Op::Loop)
    }

    /// Whether an instruction is the bare `yield` that the parser supplies.
    fn goes_without_saying(&self, inst: Inst) -> bool {
        let module = self.module;
        self.is_written_yield(inst)
            && module.args(inst).is_empty()
            && module.location(inst).is_none()
            && module.flags(inst).is_empty()
            && module.next(inst).is_none()
    }

    fn is_empty_else(&self, region: Region) -> bool {
        let module = self.module;
        module.region_index(region) == 1
            && module.owner(region).is_some_and(|owner| module.op(owner) == Op::If)
            && module.first(region).is_some_and(|first| self.goes_without_saying(first))
    }

    fn region_heading(&mut self, region: Region, depth: usize) {
        let module = self.module;
        let Some(owner) = module.owner(region) else { return };
        if module.op(owner) == Op::Switch {
            self.new_line(depth);
            self.case(owner, module.region_index(region));
        } else if module.region_index(region) > 0 {
            self.line += " else";
        }
    }

    /// The heading of one region of a `switch`.
    pub(crate) fn case(&mut self, switch: Inst, index: usize) {
        let module = self.module;
        let Some(values) = module.selection(switch).and_then(|found| found.cases.get(index)) else {
            return self.line += "default";
        };
        let selector = module.args(switch).first().filter(|&&value| module.has_value(value));
        let ty = selector.map(|&value| module.type_of(value)).filter(|&ty| module.has_type(ty));
        let kind = ty.and_then(|ty| module.shape(ty)).map_or(Scalar::Uint(64), |(kind, _)| kind);
        self.line += "case ";
        self.list(values, |printer, &value| printer.line += &number::format(kind, value));
    }

    pub(crate) fn signature(&mut self, func: Func) {
        let function = self.module.function(func);
        self.line += "func ";
        self.func(func);
        self.line += "(";
        self.list(self.module.params(self.module.body(func)).iter().copied(), Self::binding);
        self.line += ")";
        if function.result != Type::VOID {
            self.line += " -> ";
            self.ty(function.result);
        }
        self.bracketed(|printer| printer.decorations(&function.decorations));
    }

    fn typed_name(&mut self, value: Value) {
        self.value(value);
        self.line += ": ";
        self.ty(self.module.type_of(value));
    }

    fn binding(&mut self, value: Value) {
        self.typed_name(value);
        self.bracketed(|printer| printer.decorations(printer.module.decorations(value)));
    }

    pub(super) fn located_inst(&mut self, inst: Inst) {
        self.inst(inst);
        let Some(location) = self.module.location(inst) else { return };
        put!(self, " at {}", location.line);
        if location.column > 0 {
            put!(self, ":{}", location.column);
        }
        if location.file.index() > 0 {
            put!(self, " in {}", location.file.index());
        }
    }

    /// An instruction, without its regions and its location.
    pub(crate) fn inst(&mut self, inst: Inst) {
        let module = self.module;
        let (op, results) = (module.op(inst), module.results(inst));
        let is_construct = op.is_construct();
        self.list(
            results.iter().copied(),
            if is_construct { Self::binding } else { Self::typed_name },
        );
        self.line += if results.is_empty() { "" } else { " = " };
        self.line += if self.is_written_yield(inst) { "yield" } else { op.name() };
        if let Some(label) = self.labels.get(&inst) {
            put!(self, " {label}");
        }
        self.operands(inst);
        self.bracketed(|printer| {
            let attributes = printer.attributes(inst);
            printer.line += &attributes.join(", ");
            if let (&[result], false) = (results, is_construct)
                && let decorations @ [_, ..] = module.decorations(result)
            {
                printer.line += if attributes.is_empty() { "" } else { ", " };
                printer.decorations(decorations);
            }
        });
    }

    fn operands(&mut self, inst: Inst) {
        let module = self.module;
        let args = module.args(inst);
        match module.immediate(inst) {
            Immediate::Opaque(opaque) => {
                self.line += " ";
                return self.opaque(opaque, args);
            }
            &Immediate::Callee(callee) => {
                self.line += " ";
                self.func(callee);
                self.line += "(";
                self.list(args.iter().copied(), Self::value);
                return self.line += ")";
            }
            Immediate::Loop(_) if module.op(inst) == Op::Loop && !args.is_empty() => {
                self.line += " (";
                let params = module.params(module.regions(inst)[0]);
                self.list(params.iter().zip(args), |printer, (&param, &arg)| {
                    printer.binding(param);
                    printer.line += " = ";
                    printer.value(arg);
                });
                return self.line += ")";
            }
            &Immediate::Target(target) if !self.is_written_yield(inst) => {
                match self.labels.get(&target) {
                    Some(label) => put!(self, " {label}"),
                    None => put!(self, " @{}", module.op(target)),
                }
            }
            _ => {}
        }
        self.args_and_literals(module.op(inst), args, module.literals(inst));
    }

    fn args_and_literals(&mut self, op: Op, args: &[Value], literals: &[u32]) {
        self.line += if args.is_empty() && literals.is_empty() { "" } else { " " };
        let plain =
            |printer: &mut Self, args: &[Value]| printer.list(args.iter().copied(), Self::value);
        match (op.literals(), literals) {
            (_, []) => plain(self, args),
            (Literals::Indices(fixed), _) if args.len() == usize::from(fixed) => {
                plain(self, args);
                literals.iter().for_each(|index| put!(self, ", {index}"));
            }
            (Literals::GroupOperation, &[operation])
                if let Some(word) = words::word_for(words::GROUP_OPERATIONS, operation)
                    && args.len() > 1 =>
            {
                self.value(args[0]);
                put!(self, ", {word}, ");
                plain(self, &args[1..]);
            }
            (Literals::ImageMask(fixed), &[mask])
                if let Some((fixed, mut rest)) = args.split_at_checked(fixed.into())
                    && let Some(operands) = named_image_operands(mask, rest.len()) =>
            {
                plain(self, fixed);
                for (word, count) in operands {
                    put!(self, ", {word}{}", if count > 0 { " " } else { "" });
                    plain(self, rest.split_off(..count).unwrap_or_default());
                }
            }
            _ => {
                plain(self, args);
                self.line += if args.is_empty() { "literals" } else { ", literals" };
                literals.iter().for_each(|word| put!(self, " {word}"));
            }
        }
    }

    fn attributes(&mut self, inst: Inst) -> Vec<String> {
        let mut attributes = match self.module.immediate(inst) {
            Immediate::Selection(selection) => self.selection_attributes(selection),
            &Immediate::Loop(hint) => {
                words::word_for(words::LOOP_HINTS, hint).into_iter().map(String::from).collect()
            }
            _ => Vec::new(),
        };
        let flags =
            words::FLAGS.iter().filter(|&&(_, flag)| self.module.flags(inst).contains(flag));
        attributes.extend(flags.map(|&(word, _)| word.to_owned()));
        attributes
    }

    fn selection_attributes(&mut self, selection: &Selection) -> Vec<String> {
        let mut attributes = Vec::new();
        attributes.extend(words::word_for(words::HINTS, selection.hint).map(String::from));
        attributes.extend(selection.implied.then(|| "implied".to_owned()));
        if !selection.weights.is_empty() {
            let weights: Vec<_> = selection.weights.iter().map(u32::to_string).collect();
            attributes.push(format!("weights {}", weights.join(" ")));
        }
        let site = selection.site.map_or(self.next_site, |site| site.number());
        if site != self.next_site && !self.is_excerpt {
            attributes.push(format!("site {site}"));
        }
        self.next_site = self.next_site.max(site.saturating_add(1));
        attributes
    }
}

/// The word and the argument count of each operand in `mask`, if those account for everything.
fn named_image_operands(mask: u32, arg_count: usize) -> Option<Vec<(&'static str, usize)>> {
    let mask = crate::ImageOperands::from_bits(mask).filter(|mask| !mask.is_empty())?;
    let present = words::IMAGE_OPERANDS.iter().filter(|(_, (operand, _))| mask.contains(*operand));
    let operands: Vec<_> = present.map(|&(word, (_, count))| (word, count)).collect();
    (operands.iter().map(|(_, count)| count).sum::<usize>() == arg_count).then_some(operands)
}
