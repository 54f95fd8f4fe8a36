//! Selects float arithmetic, comparisons and logic.

use std::f32::consts::{PI, TAU};

use pleach_direct3d::graph::{Components, Src};
use pleach_direct3d::products::{Arithmetic, select_product};
use pleach_ir::{Inst, Op, TypeData};
use smallvec::{SmallVec, smallvec};

use super::macros::Macro;
use super::{Result, Selector};
use crate::isa::{Comparison, Opcode};

// Minimax fits over one period, in `u` from -1/2 to 1/2, lowest power first.

/// `sin(2πu) / u` in `u * u`. The sine is within 6e-6.
const SINE: [f32; 5] = [6.283056, -41.33121, 81.36678, -74.47779, 32.780975];
/// `cos(2πu)` in `u * u`, within 2e-6.
const COSINE: [f32; 6] = [1.0, -19.73905, 64.930275, -85.286835, 58.852436, -21.162392];

/// `acos(x) / sqrt(1 - x)` in `x`, from Abramowitz and Stegun's 4.4.45. The angle is within 7e-5. FXC
/// has the same, so the two agree even outside ±1.
const ARC_COSINE: [f32; 4] = [1.5707288, -0.2121144, 0.074261, -0.0187293];

/// The comparison that an op makes, and whether its arguments change places.
fn comparison(op: Op) -> Option<(Comparison, bool)> {
    use Op::*;
    Some(match op {
        FEq | FUnordEq | IEq | LogicalEq => (Comparison::Eq, false),
        FNe | FUnordNe | INe | LogicalNe => (Comparison::Ne, false),
        FLt | FUnordLt | SLt | ULt => (Comparison::Lt, false),
        FGt | FUnordGt | SGt | UGt => (Comparison::Lt, true),
        FGe | FUnordGe | SGe | UGe => (Comparison::Ge, false),
        FLe | FUnordLe | SLe | ULe => (Comparison::Ge, true),
        _ => return None,
    })
}

impl Selector<'_, '_> {
    pub(super) fn arithmetic(&mut self, inst: Inst) -> Result<Components> {
        let (module, op) = (self.module, self.module.op(inst));
        let args: SmallVec<[Components; 4]> =
            module.args(inst).iter().map(|&arg| self.components(arg)).collect::<Result<_>>()?;
        let args: SmallVec<[&[Src]; 4]> = args.iter().map(Components::as_slice).collect();
        if !self.expanded.contains(&inst)
            && let Some((opcode, results)) = self.as_macro(op, &args)
        {
            self.macros.push(Macro { inst, opcode, results: results.clone() });
            return Ok(results);
        }
        if let Some(product) = select_product(&mut self.alu, module, inst, &args) {
            return Ok(product);
        }
        if let Some((comparison, is_swapped)) = comparison(op) {
            let (a, b) = if is_swapped { (args[1], args[0]) } else { (args[0], args[1]) };
            return Ok(match op {
                Op::ULt | Op::UGt | Op::UGe | Op::ULe => self.compare_unsigned(comparison, a, b),
                Op::IEq | Op::INe => self.compare_integers(comparison, a, b),
                _ => self.alu.compare(comparison, a, b),
            });
        }
        if op == Op::Select {
            let column = match *module.type_data(self.result_type(inst)) {
                TypeData::Matrix { column, .. } => self.width(column)?,
                _ => 4,
            };
            let columns = args[1].chunks(column).zip(args[2].chunks(column));
            return Ok(columns.flat_map(|(a, b)| self.alu.select(args[0], a, b)).collect());
        }
        match self.float_op(op, &args)? {
            Some(result) => Ok(result),
            None => self.integer_op(op, &args),
        }
    }

    /// Selects the [macro](super::macros) for an op, if there is one.
    fn as_macro(&mut self, op: Op, args: &[&[Src]]) -> Option<(Opcode, Components)> {
        let alu = &mut self.alu;
        let is_literal = |arg: &&[Src]| arg.iter().all(|&src| alu.value_of(src).is_some());
        let (opcode, literals) = match (op, args[0].len()) {
            (Op::Pow, _) => (Opcode::Pow, 0),
            // Unlike its expansion, `nrm` gives zero for a zero vector on every device.
            (Op::Normalize, 3) => (Opcode::Nrm, 0),
            // Its third operand, zero, can share the literals' register. The usual hash functions
            // start with such a product, and give the same noise as FXC's code only if they round alike.
            (Op::Dot, 2) => (Opcode::Dp2Add, 1),
            _ => return None,
        };
        if !opcode.exists_in(alu.profile)
            || args.iter().copied().filter(is_literal).count() != literals
        {
            return None;
        }
        let results = match opcode {
            Opcode::Pow => alu.op(opcode, args),
            Opcode::Nrm => alu.instruction(opcode, args, 3),
            _ => {
                let zero = alu.number(0.0);
                alu.instruction(opcode, &[args[0], args[1], &zero], 1)
            }
        };
        Some((opcode, results))
    }

    fn float_op(&mut self, op: Op, args: &[&[Src]]) -> Result<Option<Components>> {
        let [a, b, c] = [0, 1, 2].map(|index| args.get(index).copied().unwrap_or_default());
        let alu = &mut self.alu;
        Ok(Some(match op {
            Op::FNeg => alu.neg(a),
            Op::FAbs => alu.abs(a),
            Op::FAdd => alu.add(a, b),
            Op::FSub => alu.sub(a, b),
            Op::FMul | Op::Scale => alu.mul(a, b),
            Op::FDiv => {
                let inverse = alu.reciprocal(b);
                alu.mul(a, &inverse)
            }
            Op::FMin | Op::NMin => alu.min(a, b),
            Op::FMax | Op::NMax => alu.max(a, b),
            Op::FClamp | Op::NClamp => {
                let raised = alu.max(a, b);
                alu.min(&raised, c)
            }
            Op::Fract => alu.fraction(a),
            Op::Floor => alu.floor(a),
            Op::Ceil => {
                let negated = alu.neg(a);
                let rest = alu.fraction(&negated);
                let whole = alu.add(a, &rest);
                alu.assume_whole(&whole);
                whole
            }
            Op::Trunc => self.truncate(a),
            Op::Round => self.round(a, false),
            Op::RoundEven => self.round(a, !self.job.is_hlsl()),
            Op::InverseSqrt => alu.op(Opcode::Rsq, &[a]),
            Op::Sqrt => self.square_root(a),
            Op::Exp2 => alu.op(Opcode::Exp, &[a]),
            Op::Log2 => alu.op(Opcode::Log, &[a]),
            Op::Pow => self.power(a, b),
            Op::Sin | Op::Cos => self.sine_or_cosine(a, op == Op::Sin),
            Op::Acos => self.arc_cosine(a),
            Op::Frexp => self.split_exponent(a),
            Op::Ldexp => {
                let factor = alu.op(Opcode::Exp, &[b]);
                alu.mul(a, &factor)
            }
            Op::Normalize => self.normalise(a),
            Op::Ddx | Op::DdxCoarse | Op::DdxFine => self.derivative(Opcode::Dsx, a)?,
            Op::Ddy | Op::DdyCoarse | Op::DdyFine => self.derivative(Opcode::Dsy, a)?,
            Op::IsInf => {
                let (largest, magnitude) = (alu.number(f32::MAX), alu.abs(a));
                let (is_bounded, is_number) =
                    (alu.compare(Comparison::Ge, &largest, &magnitude), self.is_number(a));
                self.alu.sub(&is_number, &is_bounded)
            }
            Op::IsNan => {
                let is_number = self.is_number(a);
                self.alu.affine(&is_number, -1.0, 1.0)
            }
            Op::LogicalNot => {
                let opposite = alu.not(a);
                self.note_static_tests(a, &opposite, true);
                opposite
            }
            Op::LogicalAnd | Op::LogicalOr => alu.connect(op == Op::LogicalAnd, a, b),
            Op::All | Op::Any => alu.reduce(op == Op::All, a),
            // Only 32-bit types get this far.
            Op::FConvert => a.into(),
            _ => return Ok(None),
        }))
    }

    /// False for NaN, on a device that has NaN.
    fn is_number(&mut self, a: &[Src]) -> Components {
        let (magnitude, zero) = (self.alu.abs(a), self.alu.number(0.0));
        self.alu.compare(Comparison::Ge, &magnitude, &zero)
    }

    /// `magnitude`, negated where `sign` is negative.
    pub(super) fn with_sign_of(&mut self, magnitude: &[Src], sign: &[Src]) -> Components {
        let alu = &mut self.alu;
        if alu.is_non_negative(sign) {
            return magnitude.into();
        }
        let zero = alu.number(0.0);
        let is_negative = alu.compare(Comparison::Lt, sign, &zero);
        if alu.profile.is_vertex() {
            let factor = alu.affine(&is_negative, -2.0, 1.0);
            return alu.mul(magnitude, &factor);
        }
        let negated = alu.neg(magnitude);
        alu.select(&is_negative, &negated, magnitude)
    }

    pub(super) fn truncate(&mut self, a: &[Src]) -> Components {
        if self.alu.is_non_negative(a) || self.alu.is_whole(a) {
            return self.alu.floor(a);
        }
        let magnitude = self.alu.abs(a);
        let fraction = self.alu.fraction(&magnitude);
        let signed = self.with_sign_of(&fraction, a);
        let whole = self.alu.sub(a, &signed);
        self.alu.assume_whole(&whole);
        whole
    }

    /// `floor(a + 0.5)`, and with `to_even` one less where that is an odd number reached from a half.
    fn round(&mut self, a: &[Src], to_even: bool) -> Components {
        let alu = &mut self.alu;
        let raised = alu.affine(a, 1.0, 0.5);
        let nearest = alu.floor(&raised);
        if !to_even {
            return nearest;
        }
        let (halved, quarter) = (alu.affine(a, 0.5, 0.0), alu.number(0.25));
        let fraction = alu.fraction(&halved);
        let is_odd_tie = alu.compare(Comparison::Eq, &fraction, &quarter);
        alu.sub(&nearest, &is_odd_tie)
    }

    fn square_root(&mut self, a: &[Src]) -> Components {
        // Unlike `a * rsq(a)`, this is right at zero.
        let inverse = self.alu.op(Opcode::Rsq, &[a]);
        self.alu.reciprocal(&inverse)
    }

    fn power(&mut self, base: &[Src], exponent: &[Src]) -> Components {
        let constant =
            self.alu.value_of(exponent[0]).filter(|&value| self.alu.all_are(exponent, value));
        let alu = &mut self.alu;
        match constant {
            Some(0.0) => alu.number(1.0),
            Some(0.5) => self.square_root(base),
            Some(-0.5) => alu.op(Opcode::Rsq, &[base]),
            Some(-1.0) => alu.reciprocal(base),
            // Square and multiply, where that takes no more than the three slots of `pow`.
            Some(whole @ (1.0 | 2.0 | 3.0 | 4.0 | 5.0 | 6.0 | 8.0)) => {
                let (bits, mut result) = (whole as u32, Components::from(base));
                for bit in (0..bits.ilog2()).rev() {
                    result = alu.mul(&result, &result);
                    if bits >> bit & 1 == 1 {
                        result = alu.mul(&result, base);
                    }
                }
                result
            }
            // The products can share an instruction with others, and no register need be kept apart.
            _ => {
                let logarithm = alu.op(Opcode::Log, &[base]);
                let product = alu.mul(&logarithm, exponent);
                alu.op(Opcode::Exp, &[&product])
            }
        }
    }

    /// `sincos` takes eight slots for one angle, so a vector takes a polynomial instead.
    fn sine_or_cosine(&mut self, angle: &[Src], is_sine: bool) -> Components {
        let alu = &mut self.alu;
        let turns = alu.affine(angle, 1.0 / TAU, 0.5);
        let phase = alu.fraction(&turns);
        if angle.len() == 1 && !self.strategy.avoids_sincos {
            let reduced = alu.affine(&phase, TAU, -PI)[0];
            // In Shader Model 2 it also overwrites z.
            let count = if alu.profile.is_model_3() { 2 } else { 3 };
            let results = alu.instruction(Opcode::SinCos, &[&[reduced]], count);
            return smallvec![results[usize::from(is_sine)]];
        }
        let u = alu.affine(&phase, 1.0, -0.5);
        let square = alu.mul(&u, &u);
        let sum = alu.polynomial(if is_sine { &SINE } else { &COSINE }, &square);
        if is_sine { alu.mul(&sum, &u) } else { sum }
    }

    /// `acos(-x)` is `π - acos(x)`.
    fn arc_cosine(&mut self, a: &[Src]) -> Components {
        let magnitude = self.alu.abs(a);
        let rest = self.alu.affine(&magnitude, -1.0, 1.0);
        let (root, alu) = (self.square_root(&rest), &mut self.alu);
        let (factor, zero) = (alu.polynomial(&ARC_COSINE, &magnitude), alu.number(0.0));
        let (angle, is_negative) = (alu.mul(&factor, &root), alu.compare(Comparison::Lt, a, &zero));
        if alu.profile.is_vertex() {
            let difference = alu.affine(&angle, -2.0, PI);
            let correction = alu.mul(&difference, &is_negative);
            return alu.add(&correction, &angle);
        }
        let mirrored = alu.affine(&angle, -1.0, PI);
        alu.select(&is_negative, &mirrored, &angle)
    }

    /// The significands and then the exponents. Next to a power of two, the logarithm's error may
    /// leave a significand just outside its range.
    fn split_exponent(&mut self, a: &[Src]) -> Components {
        let alu = &mut self.alu;
        let (magnitude, least) = (alu.abs(a), alu.number(f32::MIN_POSITIVE));
        let normal = alu.max(&magnitude, &least);
        let logarithm = alu.op(Opcode::Log, &[&normal]);
        let below = alu.floor(&logarithm);
        let (above, is_normal) =
            (alu.affine(&below, 1.0, 1.0), alu.compare(Comparison::Ge, &magnitude, &least));
        let exponent = alu.mul(&above, &is_normal);
        let negated = alu.neg(&exponent);
        let factor = alu.op(Opcode::Exp, &[&negated]);
        alu.mul(a, &factor).into_iter().chain(exponent).collect()
    }

    fn normalise(&mut self, a: &[Src]) -> Components {
        let alu = &mut self.alu;
        let square = if a.len() == 1 { alu.mul(a, a)[0] } else { alu.dp(a, a) };
        let inverse = alu.op(Opcode::Rsq, &[&[square]]);
        alu.mul(a, &inverse)
    }

    fn derivative(&mut self, opcode: Opcode, a: &[Src]) -> Result<Components> {
        self.job.profile.require("derivatives", |profile| opcode.exists_in(profile))?;
        Ok(self.alu.op(opcode, &[a]))
    }
}
