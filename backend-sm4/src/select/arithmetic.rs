//! Selects arithmetic, logic, comparisons and conversions.
//!
//! Most IR ops are one componentwise instruction or a source modifier, as the table in [`form`]
//! says. The rest are expanded here into a few instructions that keep SPIR-V's meaning where
//! Direct3D's differs: ordered comparisons, bit fields of width 32, and the index of the top bit.

use pleach_direct3d::products::select_product;
use pleach_ir::{Inst, Op, TypeData};
use smallvec::{SmallVec, smallvec};

use super::{Result, Selector};
use crate::graph::{Components, SourceModifier, Src};
use crate::isa::{Opcode, Traits, controls};
use crate::profile::{ShaderModel, not_lowered};

/// How an IR op maps to one componentwise instruction.
#[derive(Clone, Copy)]
enum Form {
    Plain(Opcode),
    /// The opcode, with the two arguments swapped.
    Swapped(Opcode),
    /// The opcode's second destination.
    Second(Opcode),
    /// The logical negation of another op.
    Not(Op),
    /// A source modifier, which needs no instruction.
    Free(SourceModifier),
}

fn form(op: Op, model: ShaderModel) -> Option<Form> {
    use {Form::*, Opcode as To};
    let since_5 = |new, old| Plain(if model == ShaderModel::V5_0 { new } else { old });
    Some(match op {
        Op::FNeg => Free(SourceModifier::Neg),
        Op::FAbs => Free(SourceModifier::Abs),
        Op::INeg => Free(SourceModifier::IntNeg),
        Op::LogicalNot => Free(SourceModifier::Not),
        Op::FAdd => Plain(To::Add),
        Op::FMul | Op::Scale => Plain(To::Mul),
        Op::FDiv => Plain(To::Div),
        Op::FMax | Op::NMax => Plain(To::Max),
        Op::Fma => Plain(To::Mad),
        Op::Round | Op::RoundEven => Plain(To::RoundNe),
        Op::Trunc => Plain(To::RoundZ),
        Op::Floor => Plain(To::RoundNi),
        Op::Ceil => Plain(To::RoundPi),
        Op::Fract => Plain(To::Frc),
        Op::Sqrt => Plain(To::Sqrt),
        Op::InverseSqrt => Plain(To::Rsq),
        Op::Exp2 => Plain(To::Exp),
        Op::Log2 => Plain(To::Log),
        Op::Sin => Plain(To::SinCos),
        Op::Cos => Second(To::SinCos),
        Op::IAdd => Plain(To::IAdd),
        Op::IMul => Second(To::IMul),
        Op::UDiv => Plain(To::UDiv),
        Op::UMod => Second(To::UDiv),
        Op::UMin => Plain(To::UMin),
        Op::UMax => Plain(To::UMax),
        Op::SMin => Plain(To::IMin),
        Op::SMax => Plain(To::IMax),
        Op::Not => Plain(To::Not),
        Op::And => Plain(To::And),
        Op::Or => Plain(To::Or),
        Op::Xor | Op::LogicalNe => Plain(To::Xor),
        Op::Shl => Plain(To::IShl),
        Op::UShr => Plain(To::UShr),
        Op::SShr => Plain(To::IShr),
        Op::BitReverse => Plain(To::BfRev),
        Op::BitCount => Plain(To::CountBits),
        Op::FindLsb => Plain(To::FirstBitLow),
        Op::IEq | Op::LogicalEq => Plain(To::IEq),
        Op::INe => Plain(To::INe),
        Op::ULt => Plain(To::ULt),
        Op::UGe => Plain(To::UGe),
        Op::UGt => Swapped(To::ULt),
        Op::ULe => Swapped(To::UGe),
        Op::SLt => Plain(To::ILt),
        Op::SGe => Plain(To::IGe),
        Op::SGt => Swapped(To::ILt),
        Op::SLe => Swapped(To::IGe),
        Op::FEq => Plain(To::Eq),
        Op::FUnordNe => Plain(To::Ne),
        Op::FLt => Plain(To::Lt),
        Op::FGe => Plain(To::Ge),
        Op::FGt => Swapped(To::Lt),
        Op::FLe => Swapped(To::Ge),
        Op::FUnordEq => Not(Op::FNe),
        Op::FUnordLt => Not(Op::FGe),
        Op::FUnordLe => Not(Op::FGt),
        Op::FUnordGt => Not(Op::FLe),
        Op::FUnordGe => Not(Op::FLt),
        Op::FToU => Plain(To::FToU),
        Op::FToS => Plain(To::FToI),
        Op::UToF => Plain(To::UToF),
        Op::SToF => Plain(To::IToF),
        Op::Ddx | Op::DdxCoarse => since_5(To::DerivXCoarse, To::DerivX),
        Op::Ddy | Op::DdyCoarse => since_5(To::DerivYCoarse, To::DerivY),
        Op::DdxFine => Plain(To::DerivXFine),
        Op::DdyFine => Plain(To::DerivYFine),
        _ => return None,
    })
}

impl Selector<'_> {
    pub(super) fn arithmetic(&mut self, inst: Inst) -> Result<Components> {
        let module = self.module;
        let mut args: SmallVec<[Components; 4]> = SmallVec::new();
        for &arg in module.args(inst) {
            args.push(Components::from_slice(self.pooled(arg)?));
        }
        // A shift reads only the low five bits of its count, so a mask that does the same can go.
        if matches!(module.op(inst), Op::Shl | Op::UShr | Op::SShr)
            && let Some(mask) = module.def_by(module.args(inst)[1], Op::And)
            && module.as_splat(module.args(mask)[1]) == Some(31)
        {
            args[1] = self.components(module.args(mask)[0])?;
        }
        let args: SmallVec<[&[Src]; 4]> = args.iter().map(Components::as_slice).collect();
        if let Some(product) = select_product(&mut self.graph, module, inst, &args) {
            return Ok(product);
        }
        if module.op(inst) != Op::Select {
            return self.compute(module.op(inst), &args);
        }
        // A select of a composite is one `movc` for each column, or for each four components.
        let column = match *module.type_data(self.result_type(inst)) {
            TypeData::Matrix { column, .. } => self.layouts.width(column)?,
            _ => 4,
        };
        let mut selected = Components::new();
        for (a, b) in args[1].chunks(column).zip(args[2].chunks(column)) {
            selected.extend_from_slice(&self.select(args[0], a, b));
        }
        Ok(selected)
    }

    fn compute(&mut self, op: Op, args: &[&[Src]]) -> Result<Components> {
        let (opcode, second, swap) = match form(op, self.job.profile.model) {
            None => return self.expand(op, args),
            Some(Form::Free(modifier)) => return Ok(self.graph.with_modifier(args[0], modifier)),
            Some(Form::Not(opposite)) => {
                let opposite = self.compute(opposite, args)?;
                return Ok(self.graph.with_modifier(&opposite, SourceModifier::Not));
            }
            Some(Form::Plain(opcode)) => (opcode, false, false),
            Some(Form::Swapped(opcode)) => (opcode, false, true),
            Some(Form::Second(opcode)) => (opcode, true, false),
        };
        self.job.profile.require(opcode.model(), format_args!("`{op}`"))?;
        if opcode.is(Traits::PIXEL) {
            self.require_pixel_shader("a derivative")?;
        }
        Ok(match swap {
            true => self.graph.alu_to(opcode.into(), second, &[args[1], args[0]]),
            false => self.graph.alu_to(opcode.into(), second, args),
        })
    }

    /// Selects the ops that [`form`] does not cover.
    fn expand(&mut self, op: Op, args: &[&[Src]]) -> Result<Components> {
        let a = args.first().copied().unwrap_or_default();
        Ok(match op {
            Op::FSub | Op::ISub => {
                let (modifier, opcode) = if op == Op::FSub {
                    (SourceModifier::Neg, Opcode::Add)
                } else {
                    (SourceModifier::IntNeg, Opcode::IAdd)
                };
                let negated = self.graph.with_modifier(args[1], modifier);
                self.graph.alu(opcode, &[a, &negated])
            }
            Op::FMin | Op::NMin => self.min_or_saturate(a, args[1]),
            Op::FClamp | Op::NClamp if self.all_are(args[1], 0.0) && self.all_are(args[2], 1.0) => {
                self.saturate(a)
            }
            Op::FClamp | Op::NClamp => {
                let raised = self.graph.alu(Opcode::Max, &[a, args[1]]);
                self.graph.alu(Opcode::Min, &[&raised, args[2]])
            }
            Op::FNe => self.ordered_not_equal(a, args[1]),
            Op::LogicalAnd | Op::LogicalOr => self.and_or(op == Op::LogicalAnd, a, args[1]),
            Op::All | Op::Any => {
                // A tree reduction, whose every level is one vector instruction.
                let mut components = Components::from_slice(a);
                while components.len() > 1 {
                    let half = components.len() / 2;
                    let mut joined = self.and_or(
                        op == Op::All,
                        &components[..half],
                        &components[half..2 * half],
                    );
                    joined.extend_from_slice(&components[2 * half..]);
                    components = joined;
                }
                components
            }
            // Only 32-bit types get this far.
            Op::UConvert | Op::SConvert | Op::FConvert => a.into(),
            Op::UMulExtended | Op::SMulExtended => {
                let opcode = if op == Op::UMulExtended { Opcode::UMul } else { Opcode::IMul };
                let mut halves = self.graph.alu(Opcode::IMul, args);
                halves.extend(self.graph.alu_to(opcode.into(), false, args));
                halves
            }
            _ if self.job.profile.model == ShaderModel::V5_0 => self.expand_sm5(op, args)?,
            _ => return Err(not_lowered(format!("`{op}`"))),
        })
    }

    /// Selects the ops that need Shader Model 5's instructions. For earlier models the `lower` pass
    /// has expanded them.
    fn expand_sm5(&mut self, op: Op, args: &[&[Src]]) -> Result<Components> {
        let a = args.first().copied().unwrap_or_default();
        Ok(match op {
            Op::BitFieldInsert => self.bit_field(Opcode::Bfi, &[args[3], args[2], args[1], a]),
            Op::BitFieldUExtract => self.bit_field(Opcode::UBfe, &[args[2], args[1], a]),
            Op::BitFieldSExtract => self.bit_field(Opcode::IBfe, &[args[2], args[1], a]),
            Op::FindUMsb | Op::FindSMsb => self.highest_bit(a, op == Op::FindSMsb),
            Op::IAddCarry | Op::ISubBorrow => {
                let mut result =
                    self.compute(if op == Op::IAddCarry { Op::IAdd } else { Op::ISub }, args)?;
                let wrapped = self.graph.alu(
                    Opcode::ULt,
                    &if op == Op::IAddCarry { [&result, a] } else { [a, args[1]] },
                );
                result.extend(self.alu_imm(Opcode::And, &wrapped, 1));
                result
            }
            Op::PackHalf2x16 => {
                let halves = self.graph.alu(Opcode::F32ToF16, args);
                let high = self.alu_imm(Opcode::IShl, &halves[1..], 16);
                self.graph.alu(Opcode::IAdd, &[&halves[..1], &high])
            }
            Op::UnpackHalf2x16 => {
                let high = self.alu_imm(Opcode::UShr, a, 16);
                // The halves are separate operations, since each is often packed with its like.
                [a[0], high[0]].map(|half| self.graph.scalar_alu(Opcode::F16ToF32, &[half]))[..]
                    .into()
            }
            Op::QuantizeToF16 => self.quantise(a),
            _ => return Err(not_lowered(format!("`{op}`"))),
        })
    }

    /// Adds a binary componentwise operation whose second operand is one literal.
    pub(super) fn alu_imm(
        &mut self,
        opcode: Opcode,
        components: &[Src],
        literal: u32,
    ) -> Components {
        let literal = self.graph.literal(literal);
        self.graph.alu(opcode, &[components, &[literal]])
    }

    fn all_are(&self, components: &[Src], value: f32) -> bool {
        components.iter().all(|&src| self.graph.literal_bits(src) == Some(value.to_bits()))
    }

    /// Selects a clamp to 0..1, which makes a `max` with 0 ahead of it needless.
    fn saturate(&mut self, components: &[Src]) -> Components {
        let stripped = self.strip_max_with_zero(components);
        let components = stripped.as_deref().unwrap_or(components);
        self.graph.alu(Opcode::Mov.with(controls::SATURATE), &[components])
    }

    /// Selects `min`. `min(max(x, 0), 1)` becomes `mov_sat`. `max(min(x, 1), 0)` does not, since it
    /// turns NaN into 1 where saturation gives 0.
    fn min_or_saturate(&mut self, a: &[Src], b: &[Src]) -> Components {
        for (value, limit) in [(a, b), (b, a)] {
            if self.all_are(limit, 1.0)
                && let Some(unclamped) = self.strip_max_with_zero(value)
            {
                return self.saturate(&unclamped);
            }
        }
        self.graph.alu(Opcode::Min, &[a, b])
    }

    /// Returns `x` if every component is `max(x, 0)`.
    fn strip_max_with_zero(&self, components: &[Src]) -> Option<Components> {
        let mut stripped = Components::new();
        for &src in components {
            match self.graph.operands_of(src, Opcode::Max)? {
                [x, zero] | [zero, x] if self.all_are(&[zero], 0.0) => stripped.push(x),
                _ => return None,
            }
        }
        Some(stripped)
    }

    /// Selects a `!=` that is false for NaN. Direct3D's `ne` is true for NaN.
    fn ordered_not_equal(&mut self, a: &[Src], b: &[Src]) -> Components {
        for (value, zero) in [(a, b), (b, a)] {
            if self.all_are(zero, 0.0) {
                let magnitude = self.graph.with_modifier(value, SourceModifier::Abs);
                return self.graph.alu(Opcode::Lt, &[zero, &magnitude]);
            }
        }
        let (below, above) =
            (self.graph.alu(Opcode::Lt, &[a, b]), self.graph.alu(Opcode::Lt, &[b, a]));
        self.graph.alu(Opcode::Or, &[&below, &above])
    }

    /// Selects `and` or `or` of bools. Negated arguments cost no `not`: two go by De Morgan's laws,
    /// and one becomes the condition of a `movc`.
    fn and_or(&mut self, and: bool, a: &[Src], b: &[Src]) -> Components {
        let opcode = |and| if and { Opcode::And } else { Opcode::Or };
        let negated =
            |components: &[Src]| components.iter().all(|src| src.modifier == SourceModifier::Not);
        let (a, b) = if negated(b) { (b, a) } else { (a, b) };
        if !negated(a) {
            return self.graph.alu(opcode(and), &[a, b]);
        }
        if negated(b) {
            let (a, b) = (
                self.graph.with_modifier(a, SourceModifier::Not),
                self.graph.with_modifier(b, SourceModifier::Not),
            );
            let opposite = self.graph.alu(opcode(!and), &[&a, &b]);
            return self.graph.with_modifier(&opposite, SourceModifier::Not);
        }
        let decided: Components =
            smallvec![self.graph.literal(if and { 0 } else { u32::MAX }); b.len()];
        if and { self.select(a, b, &decided) } else { self.select(a, &decided, b) }
    }

    /// Selects `conditions ? a : b` for each component. A single condition is broadcast.
    pub(super) fn select(&mut self, conditions: &[Src], a: &[Src], b: &[Src]) -> Components {
        // A component that is the same on both sides needs no `movc`. But if all are literals, it
        // is free to include, and would otherwise need a `mov` to join the others in one register.
        let keep_equal =
            a != b && a.iter().chain(b).all(|&src| self.graph.literal_bits(src).is_some());
        let mut result = Components::from_slice(a);
        let mut computed: SmallVec<[usize; 4]> = SmallVec::new();
        let [mut tests, mut if_nonzero, mut if_zero] = <[Components; 3]>::default();
        for index in 0..a.len() {
            if a[index] == b[index] && !keep_equal {
                continue;
            }
            let (tested, nonzero) = self.graph.condition(conditions[index % conditions.len()]);
            let (first, second) = if nonzero { (a[index], b[index]) } else { (b[index], a[index]) };
            if let Some(bits) = self.graph.literal_bits(tested) {
                result[index] = if bits != 0 { first } else { second };
            } else {
                computed.push(index);
                tests.push(tested);
                if_nonzero.push(self.graph.skip_select(first, tested, true));
                if_zero.push(self.graph.skip_select(second, tested, false));
            }
        }
        let selected = self.graph.alu(Opcode::MovC, &[&tests, &if_nonzero, &if_zero]);
        for (index, src) in computed.into_iter().zip(selected) {
            result[index] = src;
        }
        result
    }

    /// Selects `findMSB`. Direct3D counts bits from the top and SPIR-V from the bottom; both give
    /// -1 if there is no such bit.
    fn highest_bit(&mut self, components: &[Src], signed: bool) -> Components {
        let opcode = if signed { Opcode::FirstBitSignedHigh } else { Opcode::FirstBitHigh };
        let from_top = self.graph.alu(opcode, &[components]);
        let negated = self.graph.with_modifier(&from_top, SourceModifier::IntNeg);
        let from_bottom = self.alu_imm(Opcode::IAdd, &negated, 31);
        let found =
            if signed { self.alu_imm(Opcode::INe, &from_top, u32::MAX) } else { components.into() };
        let none = vec![self.graph.literal(u32::MAX); components.len()];
        self.select(&found, &from_bottom, &none)
    }

    /// Selects `bfi`, `ubfe` or `ibfe`, whose arguments are the width, the offset and the bits.
    /// They take the width modulo 32, so a width of 32 is selected separately.
    fn bit_field(&mut self, opcode: Opcode, args: &[&[Src]]) -> Components {
        let (field, whole) = (self.graph.alu(opcode, args), self.alu_imm(Opcode::And, args[0], 32));
        self.select(&whole, args[2], &field)
    }

    /// Selects `QuantizeToF16`. It must flush a denormal half to zero and overflow to infinity,
    /// while `f32tof16` keeps denormals and clamps to the largest finite half.
    fn quantise(&mut self, components: &[Src]) -> Components {
        let half = self.graph.alu(Opcode::F32ToF16, &[components]);
        let (rounded, magnitude) = (
            self.graph.alu(Opcode::F16ToF32, &[&half]),
            self.graph.with_modifier(components, SourceModifier::Abs),
        );
        let zero = self.alu_imm(Opcode::And, components, 1 << 31);
        let infinity = self.alu_imm(Opcode::Or, &zero, f32::INFINITY.to_bits());
        let small = self.alu_imm(Opcode::Lt, &magnitude, 2f32.powi(-14).to_bits());
        let large = self.alu_imm(Opcode::Ge, &magnitude, 65520f32.to_bits());
        let rounded = self.select(&small, &zero, &rounded);
        self.select(&large, &infinity, &rounded)
    }
}
