//! Reading and writing memory, textures and other lanes.

use pleach_ir::{Hint, ImageOperands, Op, Scalar, Stage, Type, Value};

use super::interface::{LANES, SLOTS};
use super::{Dialect, Generator};

/// SPIR-V's scopes, and its semantics for acquiring and releasing workgroup memory.
pub(super) const DEVICE: u32 = 1;
const WORKGROUP: u32 = 2;
const SUBGROUP: u32 = 3;
const SHARED_MEMORY: u32 = 0x108;

impl Generator<'_> {
    /// The number of the invocation, from 0.
    pub(super) fn lane(&mut self) -> Value {
        let lane = self.builder.load(self.interface.lane);
        if self.stage != Stage::Fragment {
            return lane;
        }
        let [x, y] = [0, 1].map(|axis| {
            let at = self.builder.extract(lane, &[axis]);
            self.builder.typed(Op::FToU, Type::U32, &[at])
        });
        let row = self.with_number(Op::IMul, y, LANES / 2);
        self.builder.op(Op::IAdd, &[row, x])
    }

    pub(super) fn element(&mut self, buffer: Value, index: Value) -> Value {
        let member = self.builder.u32(0);
        self.builder.access(buffer, &[member, index])
    }

    /// The element of a buffer that is this lane's own slot with this number.
    pub(super) fn own_element(&mut self, buffer: Value, slot: u32) -> Value {
        let lane = self.lane();
        let index = self.with_number(Op::IAdd, lane, slot * LANES);
        self.element(buffer, index)
    }

    /// A scalar or vector from a uniform, a varying or the lane's element of a table.
    pub(super) fn input(&mut self, ty: Type) -> Value {
        if let Some(usual) = self.usual_width(ty) {
            let input = self.input(usual);
            return self.resized(input, ty);
        }
        let (scalar, count) = self.module().shape(ty).expect("inputs are scalars or vectors");
        let kind = usize::from(!scalar.is_float());
        let picks: Vec<u32> = (0..count).map(|_| self.pick_varied(&[0, 1, 2, 3])).collect();
        let value = match (self.below(12), self.interface.varyings) {
            (0, _) if kind == 1 => self.builder.splat(self.interface.spec_constant, count),
            (0..4, _) => {
                let member = self.builder.member(self.interface.uniforms, kind as u32);
                self.swizzled(member, &picks)
            }
            (4..11, Some(varyings)) => self.swizzled(varyings[kind], &picks),
            _ => {
                let element = self.own_element(self.interface.tables[kind], picks[0]);
                let value = self.builder.load(element);
                self.builder.splat(value, count)
            }
        };
        match scalar {
            Scalar::Bool => self.with_number(Op::SGt, value, 1),
            Scalar::Uint(_) => self.builder.typed(Op::Bitcast, ty, &[value]),
            _ => value,
        }
    }

    fn swizzled(&mut self, pointer: Value, picks: &[u32]) -> Value {
        if let (&[only], true) = (picks, self.one_in(2)) {
            let component = self.builder.member(pointer, only);
            return self.builder.load(component);
        }
        let vector = self.builder.load(pointer);
        self.builder.swizzle(vector, picks)
    }

    /// A value that comes from memory, a texture or other lanes, where its type allows.
    pub(super) fn read(&mut self, ty: Type, depth: u32) -> Option<Value> {
        let (scalar, count) = self.module().shape(ty)?;
        let is_portable = self.dialect == Dialect::Portable;
        let vector = match (self.below(8), scalar) {
            (0, _) if !is_portable => return self.subgroup(ty, depth),
            (1..5, Scalar::Float(_)) if !is_portable => self.texture_read(depth),
            (5, Scalar::Float(_)) => {
                let indices = [self.builder.u32(2), self.index(2, depth)];
                let row = self.builder.access(self.interface.uniforms, &indices);
                self.builder.load(row)
            }
            (1, Scalar::Bool) if count == 1 && self.stage == Stage::Fragment => {
                return Some(self.builder.typed(Op::IsHelper, ty, &[]));
            }
            _ => {
                let place = self.place(Some(ty))?;
                return Some(self.builder.load(place));
            }
        };
        Some(self.builder.swizzle(vector, &[0, 1, 2, 3][..count as usize]))
    }

    /// Whether a condition holds in any active lane.
    pub(super) fn voted(&mut self, condition: Value) -> Value {
        let scope = self.builder.u32(SUBGROUP);
        self.builder.typed(Op::SubgroupAny, Type::BOOL, &[scope, condition])
    }

    fn subgroup(&mut self, ty: Type, depth: u32) -> Option<Value> {
        use Op::*;
        let (scalar, count) = self.module().shape(ty)?;
        let op = match scalar {
            Scalar::Bool if count > 1 => SubgroupFirst,
            Scalar::Bool => self.pick(&[SubgroupAll, SubgroupAny, SubgroupElect, SubgroupAllEqual]),
            Scalar::Float(_) => self.pick(&[SubgroupFAdd, SubgroupFirst]),
            _ => self.pick(&[SubgroupIAdd, SubgroupSMin, SubgroupUMax, SubgroupFirst]),
        };
        let mut args = vec![self.builder.u32(SUBGROUP)];
        args.extend((op != SubgroupElect).then(|| self.value(ty, depth)));
        let scans = op.literals() != pleach_ir::Literals::None;
        let operation = scans.then(|| self.pick(&[0, 0, 1, 2]));
        Some(self.builder.typed_with(op, ty, &args, operation.as_slice()))
    }

    /// A texture or a sampler, at times by way of a local as in unlegalised HLSL.
    fn handle(&mut self, variables: [Value; 2]) -> Value {
        let mut variable = self.pick_varied(&variables);
        if variables == self.interface.textures && self.one_in(4) {
            let index = self.pick_varied(&[0, 1]);
            variable = self.builder.member(self.interface.texture_array, index);
        }
        let handle = self.builder.load(variable);
        if !self.one_in(8) {
            return handle;
        }
        let local = self.builder.local(self.builder.type_of(handle), None);
        self.builder.store(local, handle);
        self.builder.load(local)
    }

    fn texture_read(&mut self, depth: u32) -> Value {
        let pair = self.module().vector_type(Type::F32, 2);
        let coordinate = if self.one_in(2) { self.input(pair) } else { self.value(pair, depth) };
        let level = self.value(Type::F32, 0);
        let parts = [self.handle(self.interface.textures), self.handle(self.interface.samplers)];
        let joined = self.builder.op(Op::SampledImage, &parts);
        let args = [joined, coordinate, level];
        match (self.below(6), self.stage) {
            (0, _) => {
                let component = self.builder.u32(1);
                self.builder.op(Op::Gather, &[joined, coordinate, component])
            }
            (1, Stage::Fragment) => {
                self.builder.op_with(Op::Sample, &args, &[ImageOperands::BIAS.bits()])
            }
            (2..5, Stage::Fragment) => self.builder.op(Op::Sample, &args[..2]),
            _ => self.builder.op_with(Op::SampleLod, &args, &[ImageOperands::LOD.bits()]),
        }
    }

    /// A pointer into a local, the private variable or the lane's own part of a buffer.
    fn place(&mut self, wanted: Option<Type>) -> Option<Value> {
        let mut roots = self.visible(|module, ty| module.as_pointer(ty).is_some());
        roots.push(self.interface.private);
        let mut place = self.pick_varied(&roots);
        if let (Some(results), true) = (self.interface.results, self.one_in(6)) {
            let (buffer, slot) = (self.pick(&results), self.pick_varied(&[0, 1]));
            place = self.own_element(buffer, slot);
        }
        if let (Some(outputs), true) = (self.interface.outputs, wanted.is_none() && self.one_in(6))
        {
            place = self.pick_varied(&outputs);
        }
        loop {
            let ty = self.module().pointee(place)?;
            let count = self.module().part_count(ty);
            if wanted.map_or_else(|| count.is_none() || self.one_in(3), |wanted| wanted == ty) {
                return Some(place);
            }
            let index = match self.module().as_struct(ty).is_some() {
                true => Some(self.below(count? as usize))
                    .map(|member| self.builder.u32(member as u32))?,
                false => self.index(1 << count?.ilog2(), 0),
            };
            place = self.builder.access(place, &[index]);
        }
    }

    pub(super) fn declare_local(&mut self, ty: Type) -> Value {
        let first = self.value(ty, 1);
        let is_initialiser = self.module().is_constant(first);
        let local = self.builder.local(ty, is_initialiser.then_some(first));
        if !is_initialiser {
            self.builder.store(local, first);
        }
        self.scope.push(local);
        local
    }

    pub(super) fn assign(&mut self) {
        if let Some(place) = self.place(None)
            && let Some(ty) = self.module().pointee(place)
        {
            let value = self.value(ty, 2);
            self.builder.store(place, value);
        }
    }

    /// Something that must not run unasked.
    pub(super) fn side_effect(&mut self) {
        match (self.below(4), self.stage, self.interface.counters) {
            (0, Stage::Fragment, _) => {
                let (condition, hint) = (self.condition(), self.hint());
                self.builder.if_then(condition, hint, |builder| {
                    builder.effect(Op::Demote, &[]);
                });
            }
            (0 | 1, Stage::Geometry, _) => {
                let op = self.pick(&[Op::EmitVertex, Op::EmitVertex, Op::EndPrimitive]);
                self.builder.effect(op, &[]);
            }
            // Each counter has one op, which commutes, and no lane looks at the result.
            (1, _, Some(counters)) => {
                let which = self.below(3);
                let index = self.builder.u32(which as u32);
                let counter = self.element(counters, index);
                let args = [
                    counter,
                    self.builder.u32(DEVICE),
                    self.builder.u32(0),
                    self.value(Type::U32, 1),
                ];
                self.builder.typed(
                    [Op::AtomicAdd, Op::AtomicUMax, Op::AtomicXor][which],
                    Type::U32,
                    &args,
                );
            }
            _ => {
                let (ty, slot) = (self.any_type(), self.pick_varied(&[0, 1]));
                let value = self.value(ty, 2);
                self.observe(value, slot);
            }
        }
    }

    /// Passes a value round the lanes, twice, through shared memory. All lanes must get here.
    pub(super) fn exchange(&mut self, shared: Value) {
        let (lane, value) = (self.lane(), self.value(Type::I32, 1));
        let next = self.with_number(Op::IAdd, lane, 1);
        let next = self.with_number(Op::And, next, LANES - 1);
        let is_wanted = self.with_number(Op::SGt, self.interface.spec_constant, 0);
        let hint = self.pick(&[Hint::None, Hint::Branch]);
        let exchange = |builder: &mut pleach_ir::Builder| {
            let barrier = [WORKGROUP, WORKGROUP, SHARED_MEMORY].map(|word| builder.u32(word));
            let [own, next] = [lane, next].map(|index| builder.access(shared, &[index]));
            builder.store(own, value);
            builder.effect(Op::ControlBarrier, &barrier);
            let first = builder.load(next);
            builder.effect(Op::ControlBarrier, &barrier);
            builder.store(own, first);
            builder.effect(Op::ControlBarrier, &barrier);
            let second = builder.load(next);
            builder.effect(Op::ControlBarrier, &barrier);
            [first, second]
        };
        let results = self.builder.if_else(is_wanted, hint, exchange, |_| [value; 2]);
        self.scope.extend(results);
    }

    /// One lane clears shared memory, and then some or all lanes overwrite their own element. The
    /// zeros may be read in between. All lanes must get here.
    pub(super) fn clear_and_fill(&mut self, shared: Value) {
        let (lane, value) = (self.lane(), self.value(Type::I32, 1));
        let next = self.with_number(Op::IAdd, lane, 1);
        let next = self.with_number(Op::And, next, LANES - 1);
        let (is_first, is_low) =
            (self.with_number(Op::IEq, lane, 0), self.with_number(Op::ULt, lane, 5));
        let (reads_zeros, fills_some) = (self.one_in(3), self.one_in(3));
        let builder = &mut self.builder;
        let barrier = [WORKGROUP, WORKGROUP, SHARED_MEMORY].map(|word| builder.u32(word));
        let array = builder.module().pointee(shared).expect("a variable is a pointer");
        let zeros = builder.module().zero(array);
        let [own, next] = [lane, next].map(|index| builder.access(shared, &[index]));
        builder.if_then(is_first, Hint::None, |builder| _ = builder.store(shared, zeros));
        builder.effect(Op::ControlBarrier, &barrier);
        let read = |builder: &mut pleach_ir::Builder| {
            let seen = builder.load(next);
            builder.effect(Op::ControlBarrier, &barrier);
            seen
        };
        self.scope.extend(reads_zeros.then(|| read(builder)));
        let fills = if fills_some { is_low } else { builder.bool(true) };
        builder.if_then(fills, Hint::None, |builder| _ = builder.store(own, value));
        builder.effect(Op::ControlBarrier, &barrier);
        self.scope.push(read(builder));
    }

    /// `value` as an `f32x4` or an `i32x4`, and which of the two.
    fn widened(&mut self, value: Value) -> (Value, usize) {
        let ty = self.builder.type_of(value);
        if let Some(usual) = self.usual_width(ty) {
            let narrow = self.resized(value, usual);
            return self.widened(narrow);
        }
        let Some((scalar, count)) = self.module().shape(ty) else {
            let count = self.module().part_count(ty).unwrap_or(1);
            let index = self.below(count as usize) as u32;
            let part = self.builder.extract(value, &[index]);
            return self.widened(part);
        };
        let wide = match count {
            1 => self.builder.splat(value, 4),
            _ => self.builder.swizzle(value, &[0, 1, 2, 3].map(|index| index % count)),
        };
        let integers = self.interface.vectors[1];
        match scalar {
            Scalar::Float(_) => (wide, 0),
            Scalar::Bool => {
                let [yes, no] = [1, 0].map(|bits| self.module().const_splat(integers, bits));
                (self.builder.select(wide, yes, no), 1)
            }
            Scalar::Uint(_) => (self.builder.typed(Op::Bitcast, integers, &[wide]), 1),
            _ => (wide, 1),
        }
    }

    /// Writes a value where the comparison sees it.
    pub(super) fn observe(&mut self, value: Value, slot: u32) {
        let (wide, kind) = self.widened(value);
        self.write(wide, kind, slot);
    }

    fn write(&mut self, wide: Value, kind: usize, slot: u32) {
        let place = match (self.interface.results, self.interface.outputs) {
            (Some(results), _) if self.stage == Stage::GLCompute || self.one_in(2) => {
                self.own_element(results[kind], slot % SLOTS)
            }
            (_, Some(outputs)) => outputs[if kind == 1 { 3 } else { slot as usize % 3 }],
            _ => unreachable!("a program has outputs or buffers"),
        };
        self.builder.store(place, wide);
    }

    /// Makes all that is visible from `first` on matter: integers in one sum, floats in two.
    pub(super) fn observe_all(&mut self, first: usize) {
        let mut sums = [None; 3];
        let values: Vec<Value> =
            self.scope[first..].iter().copied().chain([self.interface.private]).collect();
        for (index, mut value) in values.into_iter().enumerate() {
            if self.module().pointee(value).is_some() {
                value = self.builder.load(value);
            }
            let (wide, kind) = self.widened(value);
            let (sum, op) =
                if kind == 1 { (&mut sums[2], Op::IAdd) } else { (&mut sums[index % 2], Op::FAdd) };
            *sum = Some(sum.map_or(wide, |sum| self.builder.op(op, &[sum, wide])));
        }
        for (index, sum) in sums.into_iter().enumerate() {
            if let Some(sum) = sum {
                self.write(sum, index / 2, 2 + index as u32 * 2);
            }
        }
        if self.stage == Stage::Geometry {
            self.builder.effect(Op::EmitVertex, &[]);
        }
    }
}
