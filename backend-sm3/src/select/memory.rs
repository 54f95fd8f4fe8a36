//! Pointers, loads and stores.
//!
//! A variable that the shader writes is kept as a list of components, which [`control`](super::control)
//! threads through constructs like their results. A computed index into it tries each element:
//!
//! ```text
//! load  a[i]       =>    i >= 2 ? a2 : i >= 1 ? a1 : a0
//! store a[i], x    =>    a0 = i == 0 ? x : a0;  a1 = i == 1 ? x : a1;  ...
//! ```
//!
//! Relative addressing takes the place of that where the profile has it. In a vertex shader, a
//! computed index into a uniform, or into an array of constants, goes through `a0` or `aL`. In Shader
//! Model 3, a loop's counter can also pick among inputs, through `aL`.

use std::collections::BTreeSet;

use pleach_direct3d::graph::{Components, Src};
use pleach_direct3d::layout::{Layout, LayoutRule};
use pleach_ir::{Inst, Op, Scalar, StorageClass, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{Result, Selector};
use crate::graph::{Index, Owner, Place, place_of};
use crate::interface::{Job, Kind};
use crate::isa::{Comparison, File, Register};
use crate::profile::unsupported;

const ROW_BYTES: u32 = 16;

/// A computed index.
#[derive(Clone, Copy)]
struct Subscript {
    /// The index, less any constant term.
    index: Src,
    /// That term. The pointer's offset does not include it.
    bias: u32,
    stride: u32,
    count: u32,
}

/// What a variable's scalars are read from.
#[derive(Clone, Copy, PartialEq)]
enum Store {
    Uniform,
    Input,
    /// The `def`s with this index.
    Table(usize),
    Components,
}

#[derive(Clone)]
pub(super) struct Pointer {
    variable: Value,
    store: Store,
    layout: Layout,
    offset: u32,
    subscripts: SmallVec<[Subscript; 2]>,
}

/// The variables that are kept as components.
#[derive(Default)]
pub(super) struct Memory {
    pub(super) contents: FxHashMap<Value, Vec<Src>>,
    /// The variables that are stored to within each construct.
    pub(super) stored_in: FxHashMap<Inst, BTreeSet<Value>>,
    stored: FxHashSet<Value>,
    /// The variables that are loaded, and those that have a computed index.
    pub(super) loaded: FxHashSet<Value>,
    pub(super) indexed: FxHashSet<Value>,
    /// The scalars of outputs that have been given a value.
    pub(super) written: BTreeSet<(Value, usize)>,
}

impl Memory {
    pub(super) fn survey(job: Job<'_>) -> Self {
        let (module, mut memory) = (job.module, Self::default());
        let mut roots = FxHashMap::default();
        for inst in module.nested_insts(module.body(job.entry.func)) {
            let Some((&pointer, rest)) = module.args(inst).split_first() else { continue };
            let root = roots.get(&pointer).copied().unwrap_or(pointer);
            match module.op(inst) {
                Op::Access | Op::Copy => {
                    roots.insert(module.result(inst), root);
                    memory.indexed.extend(
                        rest.iter().any(|&index| !module.is_constant(index)).then_some(root),
                    );
                }
                Op::Load => drop(memory.loaded.insert(root)),
                Op::Store => {
                    memory.stored.insert(root);
                    for construct in module.ancestors(inst) {
                        if !memory.stored_in.entry(construct).or_default().insert(root) {
                            break;
                        }
                    }
                }
                _ => {}
            }
        }
        memory
    }
}

/// Variables and pointers.
impl Selector<'_, '_> {
    pub(super) fn initialise_globals(&mut self) -> Result {
        for variable in self.module.globals() {
            let class = self.module.storage_class(variable);
            let is_used =
                self.memory.stored.contains(&variable) || self.memory.loaded.contains(&variable);
            if class == Some(StorageClass::Output)
                || class == Some(StorageClass::Private) && is_used
            {
                self.initialise(variable)?;
            }
        }
        Ok(())
    }

    /// Gives a writable variable its first value, which is zero if the module has none.
    pub(super) fn initialise(&mut self, variable: Value) -> Result {
        let module = self.module;
        let ty = module.pointee(variable).expect("a variable is a pointer");
        let first = module.def_inst(variable).and_then(|inst| module.args(inst).first().copied());
        let is_table = self.job.profile.is_vertex()
            && self.memory.indexed.contains(&variable)
            && !self.memory.stored.contains(&variable);
        let (store, rule) = match first {
            Some(first) if is_table && let Some(table) = self.add_table(first)? => {
                (Store::Table(table), LayoutRule::Rows)
            }
            _ => (Store::Components, LayoutRule::Tight),
        };
        self.pointers.insert(
            variable,
            Pointer {
                variable,
                store,
                layout: Layout::new(ty, rule),
                offset: 0,
                subscripts: SmallVec::new(),
            },
        );
        if store == Store::Components {
            let zeros = vec![self.alu.float(0.0); self.width(ty)?];
            self.pool.extend_from_slice(&zeros);
            self.memory.contents.insert(variable, zeros);
            first.map_or(Ok(()), |first| self.store(variable, first))?;
        }
        Ok(())
    }

    /// Makes `def`s of a value, if all its components are literals.
    fn add_table(&mut self, value: Value) -> Result<Option<usize>> {
        let ty = self.module.type_of(value);
        let mut rows = vec![
            [0; 4];
            self.width(ty).and_then(|_| self.layouts().size(ty, LayoutRule::Rows))?
                as usize
                / 16
        ];
        for (src, byte) in self
            .components(value)?
            .into_iter()
            .zip(self.layouts().scalars(Layout::new(ty, LayoutRule::Rows))?)
        {
            let Some(bits) = self.alu.literal_bits(src) else { return Ok(None) };
            rows[byte as usize / 16][byte as usize / 4 % 4] = bits;
        }
        let tables = &mut self.interface.tables;
        Ok(Some(tables.iter().position(|table| *table == rows).unwrap_or_else(|| {
            tables.push(rows);
            tables.len() - 1
        })))
    }

    fn pointer(&mut self, value: Value) -> Result<Pointer> {
        if let Some(pointer) = self.pointers.get(&value) {
            return Ok(pointer.clone());
        }
        let (class, ty) =
            self.module.as_pointer(self.module.type_of(value)).expect("it is a pointer");
        let (store, layout) = match self.interface.uniforms.layout_of(value) {
            Some(layout) => (Store::Uniform, layout),
            None if self.module.is_storage_buffer(value) => {
                return Err(unsupported("a storage buffer"));
            }
            None if !self.module.is_declared(value) => {
                return Err(unsupported("a pointer that is chosen while the shader runs"));
            }
            None if class == StorageClass::Input => {
                (Store::Input, Layout::new(ty, LayoutRule::Tight))
            }
            // Nothing loads or stores it.
            None if class == StorageClass::Private => {
                (Store::Components, Layout::new(ty, LayoutRule::Tight))
            }
            None => {
                return self
                    .width(ty)
                    .and(Err(unsupported(format!("memory of the class `{class}`"))));
            }
        };
        Ok(Pointer { variable: value, store, layout, offset: 0, subscripts: SmallVec::new() })
    }

    pub(super) fn access(&mut self, inst: Inst) -> Result {
        let module = self.module;
        let (&base, indices) = module.args(inst).split_first().expect("an access has a base");
        if module.pointee(base).is_some_and(|ty| module.is_handle(module.innermost_element(ty))) {
            return self.handle(inst);
        }
        let mut pointer = self.pointer(base)?;
        for &index in indices {
            let count = module.part_count(pointer.layout.ty).unwrap_or(1);
            let value = self.scalar(index)?;
            // An index that is out of range may give any element.
            let clamped = |constant: f32| (constant as u32).min(count.saturating_sub(1));
            if let Some(constant) = self.alu.value_of(value) {
                let (layout, offset) = self.layouts().part(pointer.layout, clamped(constant))?;
                (pointer.layout, pointer.offset) = (layout, pointer.offset.saturating_add(offset));
                continue;
            }
            let (layout, stride) = self.layouts().elements(pointer.layout)?;
            let sum = module.def_by(index, Op::IAdd).map(|sum| module.args(sum));
            let (index, bias) = match sum.and_then(|args| Some((args[0], module.as_u32(args[1])?)))
            {
                Some((term, bias)) if bias < count => (self.scalar(term)?, bias),
                _ => (value, 0),
            };
            pointer.layout = layout;
            pointer.subscripts.push(Subscript { index, bias, stride, count });
        }
        self.pointers.insert(module.result(inst), pointer);
        Ok(())
    }
}

/// Loads and stores.
impl Selector<'_, '_> {
    pub(super) fn load(&mut self, pointer: Value) -> Result<Components> {
        let mut pointer = self.pointer(pointer)?;
        let index = self.take_relative_index(&mut pointer);
        let scalars = self.layouts().scalars(pointer.layout)?;
        if let Some(inputs) = self.relative_inputs(&pointer, &scalars)? {
            return Ok(inputs);
        }
        self.load_each(&pointer, index, pointer.offset, &pointer.subscripts, &scalars)
    }

    /// Reads `scalars` of an element as `v0[aL]`, if the subscript counts a loop's trips and the
    /// elements are successive inputs, or copies of them.
    fn relative_inputs(
        &mut self,
        pointer: &Pointer,
        scalars: &[u32],
    ) -> Result<Option<Components>> {
        let [Subscript { index, bias, stride, count }] = pointer.subscripts[..] else {
            return Ok(None);
        };
        if !self.job.profile.is_model_3()
            || !matches!(pointer.store, Store::Input | Store::Components)
        {
            return Ok(None);
        }
        // For each scalar, the row of its first element and its component.
        let mut firsts = SmallVec::<[(usize, u8); 4]>::new();
        for element in 0..count {
            for (scalar, &byte) in scalars.iter().enumerate() {
                let src =
                    self.read(pointer, Index::None, pointer.offset + element * stride + byte)?;
                let (row, component) = match place_of(self.alu.nodes(), src.node) {
                    Some((
                        Place {
                            file: File::Input,
                            owner: Owner::Varying(row),
                            index: Index::None,
                            ..
                        },
                        component,
                    )) if src == src.node.into() => (row, component),
                    _ => return Ok(None),
                };
                firsts.extend((element == 0).then_some((row, component)));
                if (row, component) != (firsts[scalar].0 + element as usize, firsts[scalar].1) {
                    return Ok(None);
                }
            }
        }
        if !self.claim_counter(index, 1) {
            return Ok(None);
        }
        let relative = |(first, component): (usize, u8)| {
            let base = first + bias as usize;
            self.interface.varyings.arrays.insert((base, first, first + count as usize));
            let place = Place::new(File::Input, Owner::Varying(base), 0);
            self.alu.register_component(Place { index: Index::Counter, ..place }, component)
        };
        Ok(Some(firsts.into_iter().map(relative).collect()))
    }

    /// Removes the subscripts that relative addressing can serve, and returns their sum in rows.
    fn take_relative_index(&mut self, pointer: &mut Pointer) -> Index {
        if !self.job.profile.is_vertex()
            || !matches!(pointer.store, Store::Uniform | Store::Table(_))
        {
            return Index::None;
        }
        let (by_rows, others): (SmallVec<[_; 2]>, _) =
            pointer.subscripts.drain(..).partition(|it| it.stride % ROW_BYTES == 0);
        pointer.subscripts = others;
        for subscript in &by_rows {
            pointer.offset =
                pointer.offset.saturating_add(subscript.bias.saturating_mul(subscript.stride));
        }
        match by_rows[..] {
            [] => return Index::None,
            [only] if self.claim_counter(only.index, only.stride / ROW_BYTES) => {
                return Index::Counter;
            }
            _ => {}
        }
        let mut sum = self.alu.number(0.0);
        self.alu.precise = false;
        for Subscript { index, stride, .. } in by_rows {
            let rows = self.alu.affine(&[index], (stride / ROW_BYTES) as f32, 0.0);
            sum = self.alu.add(&sum, &rows);
        }
        let sum = self.alu.without_modifiers(&sum)[0];
        match place_of(self.alu.nodes(), sum.node) {
            Some((Place { index: Index::None, .. }, _)) => Index::Register(sum.node),
            _ => Index::Temp(self.alu.as_temporary(sum)),
        }
    }

    /// Loads `scalars` from each element that `subscripts` can pick, and selects among them. This
    /// recurses once for each dimension of an array.
    fn load_each(
        &mut self,
        pointer: &Pointer,
        index: Index,
        offset: u32,
        subscripts: &[Subscript],
        scalars: &[u32],
    ) -> Result<Components> {
        let Some((subscript, rest)) = subscripts.split_first() else {
            return scalars
                .iter()
                .map(|&byte| self.read(pointer, index, offset.saturating_add(byte)))
                .collect();
        };
        let mut result = self.load_each(pointer, index, offset, rest, scalars)?;
        for (element, is_reached) in
            (1u32..).zip(self.test_elements(subscript, Comparison::Ge, 1)?)
        {
            self.check_size()?;
            let offset = offset.saturating_add(element.saturating_mul(subscript.stride));
            let value = self.load_each(pointer, index, offset, rest, scalars)?;
            self.pool.extend_from_slice(&value);
            result = self.select_wide(is_reached, &value, &result);
        }
        Ok(result)
    }

    /// Compares a subscript with each element's number, from `first` on.
    fn test_elements(
        &mut self,
        subscript: &Subscript,
        comparison: Comparison,
        first: u32,
    ) -> Result<Vec<Src>> {
        self.job.profile.check_limit(
            "elements under a computed index",
            subscript.count,
            1 << 14,
        )?;
        let numbers: Vec<Src> = (first..subscript.count)
            .map(|number| self.alu.float(number as f32 - subscript.bias as f32))
            .collect();
        Ok(numbers
            .chunks(4)
            .flat_map(|numbers| self.alu.compare(comparison, &[subscript.index], numbers))
            .collect())
    }

    fn select_wide(&mut self, condition: Src, a: &[Src], b: &[Src]) -> Components {
        a.chunks(4)
            .zip(b.chunks(4))
            .flat_map(|(a, b)| self.alu.select(&[condition], a, b))
            .collect()
    }

    /// The scalar at a byte of a variable.
    fn read(&mut self, pointer: &Pointer, index: Index, byte: u32) -> Result<Src> {
        let (owner, component) = match pointer.store {
            Store::Components => {
                return Ok(self.memory.contents[&pointer.variable][byte as usize / 4]);
            }
            Store::Input => return self.read_input(pointer.variable, byte as usize / 4),
            Store::Table(table) if index == Index::None => {
                return Ok(self.alu.literal(
                    self.interface.tables[table][byte as usize / 16][byte as usize / 4 % 4],
                ));
            }
            Store::Table(table) => (Owner::Table(table), byte / 4),
            Store::Uniform => {
                let (uniform, component) = self
                    .interface
                    .uniforms
                    .locate(pointer.variable, byte)?
                    .expect("a scalar lies in a member");
                (Owner::Uniform(uniform), component)
            }
        };
        let place = Place { index, ..Place::new(File::Constant, owner, component / 4) };
        let src = self.alu.register_component(place, (component % 4) as u8);
        if matches!(self.uniform_kind(src), Some(Kind::Bool | Kind::Uint)) {
            self.alu.assume_non_negative(&[src]);
        }
        Ok(src)
    }

    fn read_input(&mut self, variable: Value, scalar: usize) -> Result<Src> {
        let (place, component) = self.interface.varyings.components(variable)[scalar];
        let src = self.alu.register_component(place, component);
        Ok(match self.interface.varyings.fixed_register(place) {
            Some(Register::PIXEL) if !self.job.is_hlsl() => self.alu.affine(&[src], 1.0, 0.5)[0],
            Some(Register::FACE) => {
                // Only the condition of a `cmp` may read it, so its sign is copied first.
                let [one, minus_one, zero] = [1.0, -1.0, 0.0].map(|value| self.alu.number(value));
                let sign = self.alu.op(crate::isa::Opcode::Cmp, &[&[src], &one, &minus_one]);
                let is_bool = self.module.pointee(variable) == Some(pleach_ir::Type::BOOL);
                if is_bool { self.alu.compare(Comparison::Ge, &sign, &zero)[0] } else { sign[0] }
            }
            _ => {
                // An attribute that is declared unsigned comes from an unsigned format.
                let ty = self.module.pointee(variable).map(|ty| self.module.innermost_element(ty));
                if let Some((Scalar::Uint(_), _)) = ty.and_then(|ty| self.module.shape(ty))
                    && self.job.profile.is_vertex()
                {
                    self.alu.assume_non_negative(&[src]);
                }
                src
            }
        })
    }

    pub(super) fn store(&mut self, pointer: Value, value: Value) -> Result {
        let pointer = self.pointer(pointer)?;
        if pointer.store != Store::Components {
            return Err(unsupported("a store to memory other than a variable or an output"));
        }
        let new = self.components(value)?;
        // Each element that may be meant, by its first scalar, with the condition under which it is.
        let mut targets = vec![(pointer.offset as usize / 4, self.alu.float(1.0))];
        for subscript in &pointer.subscripts {
            let tests = self.test_elements(subscript, Comparison::Eq, 0)?;
            let mut narrower = Vec::new();
            for (first, outer) in targets {
                self.check_size()?;
                for (element, &inner) in tests.iter().enumerate() {
                    let both = if self.alu.value_of(outer).is_some() {
                        inner
                    } else {
                        self.alu.connect(true, &[outer], &[inner])[0]
                    };
                    narrower.push((first + element * subscript.stride as usize / 4, both));
                }
            }
            targets = narrower;
        }
        for (first, condition) in targets {
            let range = first..first + new.len();
            let old = Components::from(&self.memory.contents[&pointer.variable][range.clone()]);
            let merged = self.select_wide(condition, &new, &old);
            self.pool.extend_from_slice(&merged);
            if self.module.storage_class(pointer.variable) == Some(StorageClass::Output) {
                if self.module.is_undef(value)
                    || self.write_output_at_once(pointer.variable, first, &merged)
                {
                    continue;
                }
                self.memory.written.extend(range.clone().map(|scalar| (pointer.variable, scalar)));
            }
            self.memory.contents.get_mut(&pointer.variable).expect("it is initialised")[range]
                .copy_from_slice(&merged);
        }
        Ok(())
    }
}
