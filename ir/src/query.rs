//! Questions about instructions that passes and back ends must answer alike.

use crate::{
    BuiltIn, DecorationKind, Decorations, Effects, Hint, Inst, Module, Op, Step, StorageClass,
    Type, TypeData, Value,
};

/// An `if` that does nothing but make one jump or discard conditional.
///
/// This is the flattened form of an early exit. A back end writes it as one instruction where it
/// can: `breakc`, `continuec`, `retc`, `discard`, or a conditional branch with no merge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Guard {
    /// The condition of the `if`.
    pub condition: Value,
    /// The value of the condition for which the action happens.
    pub when: bool,
    /// A terminator that leads elsewhere than past the `if`, or a `demote`.
    pub action: Inst,
}

/// Queries.
impl Module {
    /// What one instruction can do: the effects of its op, less what its arguments rule out.
    /// For a construct, this leaves out what is nested in it.
    #[inline]
    pub fn effects(&self, inst: Inst) -> Effects {
        match self.op(inst) {
            Op::Load | Op::ImageRead => self.effects_of_read(inst),
            op => op.effects(),
        }
    }

    fn effects_of_read(&self, inst: Inst) -> Effects {
        use StorageClass as Class;
        let effects = self.op(inst).effects();
        match (self.op(inst), self.args(inst)) {
            (Op::Load, _) if self.is_volatile(inst) => effects | Effects::WRITES,
            (Op::Load, &[pointer, ..]) => match self.storage_class(pointer) {
                Some(Class::Function | Class::Private) => effects,
                Some(Class::UniformConstant | Class::PushConstant) => effects - Effects::READS,
                _ if self.is_volatile_memory(pointer) => effects | Effects::WRITES,
                _ if self.is_read_only(pointer) => effects - Effects::READS,
                _ => effects,
            },
            (Op::ImageRead, &[image, ..])
                if self.is_memory_decorated(image, DecorationKind::Volatile)
                    || self.literals(inst).first().is_some_and(|mask| {
                        mask & crate::ImageOperands::MEMORY_MODEL.bits() != 0
                    }) =>
            {
                effects | Effects::WRITES
            }
            _ => effects,
        }
    }

    /// Whether a load or a store has a memory access mask that asks for more than an alignment, such
    /// as `Volatile` or `MakePointerVisible`. Such an access must stay where it is.
    pub fn is_volatile(&self, inst: Inst) -> bool {
        let harmless = spirv::MemoryAccess::ALIGNED | spirv::MemoryAccess::NONTEMPORAL;
        self.literals(inst).first().is_some_and(|mask| mask & !harmless.bits() != 0)
    }

    /// The pointer that `pointer` was derived from by `access`, `copy` and `texel_pointer`: a
    /// variable, unless it is a parameter or comes from something that hides its origin.
    pub fn pointer_root(&self, mut pointer: Value) -> Value {
        while let Some(inst) = self.def_inst(pointer)
            && let (Op::Access | Op::Copy | Op::TexelPointer, &[base, ..]) =
                (self.op(inst), self.args(inst))
        {
            pointer = base;
        }
        pointer
    }

    /// The memory that a pointer points into.
    #[inline]
    pub fn storage_class(&self, pointer: Value) -> Option<StorageClass> {
        self.as_pointer(self.type_of(pointer)).map(|(class, _)| class)
    }

    /// The type that a pointer points at.
    pub fn pointee(&self, pointer: Value) -> Option<Type> {
        self.as_pointer(self.type_of(pointer)).map(|(_, pointee)| pointee)
    }

    /// Whether a value is the result of one of the [declarations](Self::declarations).
    #[inline]
    pub fn is_declared(&self, value: Value) -> bool {
        self.def_region(value) == Some(self.declarations())
    }

    /// The global variables, in order.
    pub fn globals(&self) -> impl Iterator<Item = Value> + '_ {
        let variables =
            self.insts(self.declarations()).filter(|&inst| self.op(inst) == Op::Variable);
        variables.map(|inst| self.result(inst))
    }

    /// `ty` without the arrays around it.
    pub fn innermost_element(&self, mut ty: Type) -> Type {
        while let TypeData::Array { element, .. } = *self.type_data(ty) {
            ty = element;
        }
        ty
    }

    /// Whether a pointer leads into a storage buffer, in either of SPIR-V's two spellings.
    pub fn is_storage_buffer(&self, pointer: Value) -> bool {
        match self.storage_class(pointer) {
            Some(StorageClass::StorageBuffer) => true,
            Some(StorageClass::Uniform) => {
                // A pointer of unknown origin may lead into either kind of buffer.
                let root = self.pointer_root(pointer);
                let block =
                    self.pointee(root).and_then(|ty| self.as_struct(self.innermost_element(ty)));
                !block.is_some_and(|block| block.decorations.has(DecorationKind::Block))
            }
            _ => false,
        }
    }

    /// Whether nothing can change what a pointer points at while the shader runs.
    ///
    /// A `NonWritable` buffer counts: SPIR-V lets a compiler assume that two variables do not
    /// overlap unless they are `Aliased`.
    pub fn is_read_only(&self, pointer: Value) -> bool {
        use StorageClass as Class;
        if self.is_storage_buffer(pointer) {
            let root = self.pointer_root(pointer);
            let decorations = self.decorations(root);
            let block =
                self.pointee(root).and_then(|ty| self.as_struct(self.innermost_element(ty)));
            let frozen = decorations.has(DecorationKind::NonWritable)
                || block.is_some_and(|block| {
                    block
                        .members
                        .iter()
                        .all(|member| member.decorations.has(DecorationKind::NonWritable))
                });
            let shared =
                [DecorationKind::Aliased, DecorationKind::Coherent].into_iter().any(|kind| {
                    decorations.has(kind)
                        || block.is_some_and(|block| {
                            block.members.iter().any(|member| member.decorations.has(kind))
                        })
                });
            return self.is_declared(root) && frozen && !shared;
        }
        matches!(
            self.storage_class(pointer),
            Some(Class::UniformConstant | Class::Uniform | Class::PushConstant | Class::Input)
        )
    }

    /// Whether every read through a pointer must happen where it is written.
    fn is_volatile_memory(&self, pointer: Value) -> bool {
        let root = self.pointer_root(pointer);
        // Only an input can be `HelperInvocation`, and most loads are of something else.
        let is_input = self.storage_class(root) == Some(StorageClass::Input);
        self.is_root_decorated(root, DecorationKind::Volatile)
            || (is_input && self.decorations(root).built_in() == Some(BuiltIn::HelperInvocation))
    }

    /// Whether the variable behind a pointer or an image has a decoration, such as `Coherent`. In a
    /// buffer that can be written, one on any member counts too.
    pub fn is_memory_decorated(&self, resource: Value, kind: DecorationKind) -> bool {
        let is_image = self.as_image(self.type_of(resource)).is_some();
        let pointer = self
            .def_by(resource, Op::Load)
            .filter(|_| is_image)
            .map_or(resource, |load| self.args(load)[0]);
        self.is_root_decorated(self.pointer_root(pointer), kind)
    }

    /// [`is_memory_decorated`](Self::is_memory_decorated), given the [root](Self::pointer_root).
    fn is_root_decorated(&self, root: Value, kind: DecorationKind) -> bool {
        if self.decorations(root).has(kind) {
            return true;
        }
        let is_buffer = self.is_storage_buffer(root)
            || self.storage_class(root) == Some(StorageClass::PhysicalStorageBuffer);
        let block = || self.as_struct(self.innermost_element(self.pointee(root)?));
        is_buffer && block().is_some_and(|it| it.members.iter().any(|it| it.decorations.has(kind)))
    }

    /// Whether `inst` is an `exit` at the very end of a region of the construct that it leaves.
    #[inline]
    pub fn is_yield(&self, inst: Inst) -> bool {
        self.op(inst) == Op::Exit && self.target(inst) == self.owner(self.parent(inst))
    }

    /// An `if` as a [`Guard`], if it is one. An `if` with the branch hint never is.
    pub fn guard(&self, inst: Inst) -> Option<Guard> {
        let (Op::If, &[then, otherwise]) = (self.op(inst), self.regions(inst)) else { return None };
        if !self.results(inst).is_empty() || self.selection(inst)?.hint == Hint::Branch {
            return None;
        }
        let (then, otherwise) = (self.first(then)?, self.first(otherwise)?);
        let (when, action) = match (self.is_yield(then), self.is_yield(otherwise)) {
            (false, true) => (true, then),
            (true, false) => (false, otherwise),
            _ => return None,
        };
        let only_demotes = self.op(action) == Op::Demote && self.is_yield(self.next(action)?);
        let condition = *self.args(inst).first()?;
        (self.op(action).is_terminator() || only_demotes).then_some(Guard {
            condition,
            when,
            action,
        })
    }

    /// Whether all control flow is of the kind that SPIR-V and Direct3D both have:
    ///
    /// - There is no `block`.
    /// - An `if` is left only from the end of one of its own regions.
    /// - Any other `exit`, and any `continue`, names the nearest loop or `switch` around it.
    ///
    /// `return` and `discard` may stand anywhere.
    pub fn has_plain_exits(&self) -> bool {
        let is_plain_if = |construct| {
            self.op(construct) == Op::If && self.exits(construct).all(|exit| self.is_yield(exit))
        };
        if self.constructs().all(is_plain_if) {
            return true;
        }
        let mut breakable = Vec::new();
        self.bodies().into_iter().flat_map(|body| self.steps(body)).all(|step| {
            match step {
                Step::Inst(inst) => match self.op(inst) {
                    Op::Block => return false,
                    Op::Loop | Op::Switch => breakable.push(inst),
                    Op::Exit | Op::Continue => {
                        return self.is_yield(inst)
                            || self.target(inst) == breakable.last().copied();
                    }
                    _ => {}
                },
                Step::After(inst) if self.op(inst) != Op::If => drop(breakable.pop()),
                _ => {}
            }
            true
        })
    }
}
