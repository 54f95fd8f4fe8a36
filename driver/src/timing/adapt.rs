//! Fits a SPIR-V module to a workload, and leaves its code as it is.
//!
//! It works on the words, not on IR, so that another optimiser's output is timed as that wrote it.
//! The module loses its other entry points, and the annotations that would need an extension.
//!
//! Interpolation cannot give each pixel a value of its own, as the interpreter does. So the inputs of
//! a pixel shader become private variables, and a prologue fills them from the [`InputTexture`]:
//!
//! ```text
//! in vec2 uv;                     vec2 uv;
//! void main() {           =>      void main() {
//!     ...                             uv = uintBitsToFloat(texelFetch(inputs, ivec3(gl_FragCoord.xy, 0), 0).xy);
//! }                                   ...
//! ```

use std::collections::HashMap;

use pleach_interp::Slot;
use pleach_ir::{BuiltIn, Diagnostic, EntryPoint, Module, Stage};
use spirv::{Capability, Decoration, Op, StorageClass};

use super::cannot_time;
use super::workload::InputTexture;

const HEADER_WORDS: usize = 5;
/// Where the header has the version, and the bound on the ids.
const VERSION: usize = 1;
const BOUND: usize = 3;
/// From this version on, an entry point lists all its globals, and not only its inputs and outputs.
const VERSION_1_4: u32 = 0x1_0400;

const INPUT: u32 = StorageClass::Input as u32;
const PRIVATE: u32 = StorageClass::Private as u32;

/// The extensions whose annotations mean nothing to a driver.
const ANNOTATIONS: &str = "SPV_GOOGLE_";
/// The other extensions that a module may have: those that Vulkan 1.3 includes.
const CORE_EXTENSIONS: &[&str] = &[
    "SPV_EXT_demote_to_helper_invocation",
    "SPV_EXT_descriptor_indexing",
    "SPV_KHR_16bit_storage",
    "SPV_KHR_8bit_storage",
    "SPV_KHR_device_group",
    "SPV_KHR_float_controls",
    "SPV_KHR_multiview",
    "SPV_KHR_non_semantic_info",
    "SPV_KHR_storage_buffer_storage_class",
    "SPV_KHR_terminate_invocation",
    "SPV_KHR_variable_pointers",
    "SPV_KHR_vulkan_memory_model",
    "SPV_KHR_zero_initialize_workgroup_memory",
];

#[derive(Clone)]
struct Inst {
    opcode: u32,
    operands: Vec<u32>,
}

impl Inst {
    fn new(op: Op, operands: &[u32]) -> Self {
        Self { opcode: op as u32, operands: operands.to_vec() }
    }

    /// Its op, or `Nop` for one that is unknown.
    fn op(&self) -> Op {
        Op::from_u32(self.opcode).unwrap_or(Op::Nop)
    }

    /// The string that starts at an operand, and the index of the operand after it.
    fn text(&self, start: usize) -> (String, usize) {
        let bytes = self.operands.iter().skip(start).flat_map(|word| word.to_le_bytes());
        let bytes = Vec::from_iter(bytes.take_while(|&byte| byte != 0));
        (String::from_utf8_lossy(&bytes).into_owned(), start + bytes.len() / 4 + 1)
    }
}

/// The words that a device is to run for an entry point of `module`, whose own words are `words`.
pub(super) fn adapt(
    words: &[u32],
    module: &Module,
    entry: &EntryPoint,
    inputs: &InputTexture,
) -> Result<Vec<u32>, Diagnostic> {
    let (mut header, mut insts) = parse(words).ok_or_else(unusual)?;
    let is_wanted = |inst: &Inst| {
        inst.op() == Op::EntryPoint
            && inst.operands.first() == Some(&entry.stage.word())
            && inst.text(2).0 == entry.name
    };
    let function = insts.iter().find(|inst| is_wanted(inst)).ok_or_else(unusual)?.operands[1];
    // DXC declares this capability whether or not it is used, and some devices lack it.
    let mut code = module.bodies().into_iter().flat_map(|body| module.nested_insts(body));
    let has_min_lod = code.any(|it| module.image_access(it).is_some_and(|it| it.min_lod.is_some()));
    insts.retain(|inst| match (inst.op(), &inst.operands[..]) {
        (Op::EntryPoint, _) => is_wanted(inst),
        (Op::ExecutionMode | Op::ExecutionModeId, &[target, ..]) => target == function,
        (Op::Capability, &[it]) => has_min_lod || it != Capability::MinLod as u32,
        (Op::Extension, _) => !inst.text(0).0.starts_with(ANNOTATIONS),
        (Op::DecorateString | Op::MemberDecorateString, _) => false,
        (Op::DecorateId, &[_, kind, ..]) => kind != Decoration::CounterBuffer as u32,
        _ => true,
    });
    let mut extensions = insts.iter().filter(|it| it.op() == Op::Extension).map(|it| it.text(0).0);
    if let Some(name) = extensions.find(|name| !CORE_EXTENSIONS.contains(&&**name)) {
        return Err(cannot_time(format!("the shader needs {name}, which timing lacks")));
    }
    if entry.stage == Stage::Fragment {
        read_inputs_from_texture(&mut header, &mut insts, function, inputs).ok_or_else(|| {
            cannot_time("an input of the pixel shader cannot be filled")
                .with_note("timing supports inputs that consist of 32-bit numbers")
        })?;
    }
    let encoded = insts.iter().flat_map(|Inst { opcode, operands }| {
        std::iter::once((operands.len() as u32 + 1) << 16 | opcode).chain(operands.iter().copied())
    });
    Ok(header.into_iter().chain(encoded).collect())
}

fn unusual() -> Diagnostic {
    cannot_time("the words are no SPIR-V module with this entry point, in the host's byte order")
}

fn parse(words: &[u32]) -> Option<([u32; HEADER_WORDS], Vec<Inst>)> {
    let (header, mut rest) =
        words.split_first_chunk().filter(|it| it.0[0] == spirv::MAGIC_NUMBER)?;
    let mut insts = Vec::new();
    while let Some(first) = rest.first() {
        let (inst, after) = rest.split_at_checked((first >> 16) as usize)?;
        insts.push(Inst { opcode: first & 0xffff, operands: inst.get(1..)?.to_vec() });
        rest = after;
    }
    Some((*header, insts))
}

/// Whether a system value says something of the wave, and so must come from the device.
fn is_of_wave(built_in: BuiltIn) -> bool {
    built_in == BuiltIn::HelperInvocation || built_in.to_string().starts_with("Subgroup")
}

fn read_inputs_from_texture(
    header: &mut [u32; HEADER_WORDS],
    insts: &mut Vec<Inst>,
    function: u32,
    texture: &InputTexture,
) -> Option<()> {
    // Each input variable, with the type that it points to.
    let (mut pointees, mut inputs) = (HashMap::new(), HashMap::new());
    for inst in insts.iter_mut() {
        match (inst.op(), &mut inst.operands[..]) {
            (Op::TypePointer, [id, class @ INPUT, pointee]) => {
                *class = PRIVATE;
                pointees.insert(*id, *pointee);
            }
            (Op::Variable, [ty, id, class @ INPUT]) => {
                *class = PRIVATE;
                inputs.insert(*id, *pointees.get(ty)?);
            }
            (Op::DecorationGroup, _) => return None,
            _ => {}
        }
    }
    let is_of_input = |inst: &mut Inst| match (inst.op(), inst.operands.first()) {
        (Op::Decorate, Some(id)) if inputs.contains_key(id) => true,
        (Op::MemberDecorate, Some(id)) if pointees.values().any(|ty| ty == id) => {
            inst.operands.get(2) != Some(&(Decoration::Offset as u32))
        }
        _ => false,
    };
    let old_decorations = Vec::from_iter(insts.extract_if(.., is_of_input));

    let position = |op: Op| insts.iter().position(|inst| inst.op() == op);
    let (entry, first_function) = (position(Op::EntryPoint)?, position(Op::Function)?);
    let mut interface = insts[entry].operands.clone();
    let mut listed = interface.split_off(insts[entry].text(2).1.min(interface.len()));
    let mut prologue = Prologue {
        old_globals: &insts[..first_function],
        old_decorations: &old_decorations,
        texture,
        bound: header[BOUND],
        ..Prologue::new(texture)
    };
    for variable in &listed {
        if let Some(&ty) = inputs.get(variable) {
            prologue.fill(*variable, ty)?;
        }
    }
    let Prologue { bound, decorations, globals, code, variables, .. } = prologue;
    let lists_all = header[VERSION] >= VERSION_1_4;
    listed.retain(|variable| lists_all || !inputs.contains_key(variable));
    listed.extend(variables.iter().filter(|it| lists_all || it.1 == INPUT).map(|it| it.0));
    insts[entry].operands = [interface, listed].concat();
    header[BOUND] = bound;

    // The prologue goes after the first label and the local variables. The last insertion comes first.
    let is_entry = |it: &Inst| it.op() == Op::Function && it.operands.get(1) == Some(&function);
    let start = insts.iter().position(is_entry)?;
    let length = insts[start..].iter().position(|inst| inst.op() == Op::FunctionEnd)?;
    let body = &insts[start..start + length];
    let last_variable = body.iter().rposition(|inst| inst.op() == Op::Variable);
    let at = start + 1 + last_variable.or(body.iter().position(|inst| inst.op() == Op::Label))?;
    insts.splice(at..at, code);
    insts.splice(first_function..first_function, globals);
    let types = Op::TypeVoid as u32..=Op::TypeForwardPointer as u32;
    let follows_decorations =
        |it: &Inst| types.contains(&it.opcode) || matches!(it.op(), Op::Line | Op::NoLine);
    let at = insts.iter().position(follows_decorations)?;
    insts.splice(at..at, decorations);
    Some(())
}

/// The code that fills the former inputs, and the declarations that it adds.
struct Prologue<'a> {
    old_globals: &'a [Inst],
    /// Those of the former inputs and of their members.
    old_decorations: &'a [Inst],
    texture: &'a InputTexture,
    bound: u32,
    decorations: Vec<Inst>,
    globals: Vec<Inst>,
    code: Vec<Inst>,
    /// Each new variable, with its storage class.
    variables: Vec<(u32, u32)>,
    /// The texture, and the pixel's two coordinates.
    source: Option<(u32, u32)>,
    /// The texel of each layer that has been fetched.
    texels: HashMap<u32, u32>,
}

impl<'a> Prologue<'a> {
    fn new(texture: &'a InputTexture) -> Self {
        Self {
            old_globals: &[],
            old_decorations: &[],
            texture,
            bound: 0,
            decorations: Vec::new(),
            globals: Vec::new(),
            code: Vec::new(),
            variables: Vec::new(),
            source: None,
            texels: HashMap::new(),
        }
    }

    /// Stores its value in a former input, which has a slot or is a block whose members have.
    fn fill(&mut self, variable: u32, ty: u32) -> Option<()> {
        let value = match self.slot(Op::Decorate, &[variable]) {
            Some(Slot::BuiltIn(built_in)) if is_of_wave(built_in) => {
                let own = self.variable(StorageClass::Input, ty);
                let old = self.old_decorations.iter().filter(|inst| inst.operands[0] == variable);
                let moved =
                    |it: &Inst| Inst::new(Op::Decorate, &[&[own], &it.operands[1..]].concat());
                self.decorations.extend(old.map(moved));
                self.emit(Op::Load, ty, &[own])
            }
            Some(slot) => self.value_of(&slot, ty)?,
            None => {
                let block = self.old_type(ty).filter(|it| it.op() == Op::TypeStruct)?;
                let member = |(index, &member)| {
                    let slot = self.slot(Op::MemberDecorate, &[ty, index])?;
                    self.value_of(&slot, member)
                };
                let members: Option<Vec<_>> = (0..).zip(&block.operands[1..]).map(member).collect();
                self.emit(Op::CompositeConstruct, ty, &members?)
            }
        };
        self.code.push(Inst::new(Op::Store, &[variable, value]));
        Some(())
    }

    /// The slot that the decorations of a variable or of a member give.
    fn slot(&self, op: Op, target: &[u32]) -> Option<Slot> {
        let number = |kind: Decoration| {
            let own = self.old_decorations.iter().filter(|inst| inst.op() == op);
            let mut rest = own.filter_map(|inst| inst.operands.strip_prefix(target));
            rest.find_map(|rest| rest.strip_prefix(&[kind as u32])?.first().copied())
        };
        let component = number(Decoration::Component).unwrap_or(0);
        let built_in = number(Decoration::BuiltIn).map(|it| Slot::BuiltIn(BuiltIn::from_word(it)));
        built_in.or(number(Decoration::Location).map(|at| Slot::Location(at, component)))
    }

    fn value_of(&mut self, slot: &Slot, ty: u32) -> Option<u32> {
        let mut next_scalar = 4 * self.texture.first_layers.get(slot)?;
        self.value(ty, &mut next_scalar)
    }

    /// Builds a value from the scalars of the texture. The reader has bounded the depth of its type.
    fn value(&mut self, ty: u32, next_scalar: &mut u32) -> Option<u32> {
        let declaration = self.old_type(ty)?;
        let parts = match (declaration.op(), &declaration.operands[1..]) {
            (Op::TypeVector | Op::TypeMatrix, &[part, count]) => vec![part; count as usize],
            (Op::TypeArray, &[part, length]) => {
                let mut constants = self.old_globals.iter().filter(|it| it.op() == Op::Constant);
                let length = constants.find(|it| it.operands.get(1) == Some(&length))?;
                vec![part; *length.operands.get(2)? as usize]
            }
            (Op::TypeStruct, members) => members.to_vec(),
            (op @ Op::TypeBool, _) | (op @ (Op::TypeInt | Op::TypeFloat), [32, ..]) => {
                let uint = self.ty(Op::TypeInt, &[32, 0]);
                let texel = self.texel(*next_scalar / 4);
                let word = self.emit(Op::CompositeExtract, uint, &[texel, *next_scalar % 4]);
                *next_scalar += 1;
                return Some(match op {
                    _ if ty == uint => word,
                    Op::TypeBool => {
                        let zero = self.constant(uint, 0);
                        self.emit(Op::INotEqual, ty, &[word, zero])
                    }
                    _ => self.emit(Op::Bitcast, ty, &[word]),
                });
            }
            _ => return None,
        };
        let parts: Option<Vec<_>> =
            parts.iter().map(|&part| self.value(part, next_scalar)).collect();
        Some(self.emit(Op::CompositeConstruct, ty, &parts?))
    }

    /// This pixel's texel in a layer.
    fn texel(&mut self, layer: u32) -> u32 {
        if let Some(&texel) = self.texels.get(&layer) {
            return texel;
        }
        let (image, pixel) = self.source.unwrap_or_else(|| self.load_source());
        let uint = self.ty(Op::TypeInt, &[32, 0]);
        let [uint3, uint4] = [3, 4].map(|count| self.ty(Op::TypeVector, &[uint, count]));
        let [index, level] = [layer, 0].map(|value| self.constant(uint, value));
        let at = self.emit(Op::CompositeConstruct, uint3, &[pixel, index]);
        let operands = [image, at, spirv::ImageOperands::LOD.bits(), level];
        let texel = self.emit(Op::ImageFetch, uint4, &operands);
        self.texels.insert(layer, texel);
        texel
    }

    fn load_source(&mut self) -> (u32, u32) {
        let (uint, float) = (self.ty(Op::TypeInt, &[32, 0]), self.ty(Op::TypeFloat, &[32]));
        let [uint2, float2, float4] =
            [[uint, 2], [float, 2], [float, 4]].map(|operands| self.ty(Op::TypeVector, &operands));
        let (depth, arrayed, multisampled, sampled, format) = (0, 1, 0, 1, 0);
        let shape = [uint, spirv::Dim::Dim2D as u32, depth, arrayed, multisampled, sampled, format];
        let image = self.ty(Op::TypeImage, &shape);
        let texture = self.variable(StorageClass::UniformConstant, image);
        let position = self.variable(StorageClass::Input, float4);
        for (target, kind, value) in [
            (texture, Decoration::DescriptorSet, 0),
            (texture, Decoration::Binding, self.texture.binding),
            (position, Decoration::BuiltIn, BuiltIn::FragCoord.word()),
        ] {
            self.decorations.push(Inst::new(Op::Decorate, &[target, kind as u32, value]));
        }
        let position = self.emit(Op::Load, float4, &[position]);
        let centre = self.emit(Op::VectorShuffle, float2, &[position, position, 0, 1]);
        let pixel = self.emit(Op::ConvertFToU, uint2, &[centre]);
        let image = self.emit(Op::Load, image, &[texture]);
        *self.source.insert((image, pixel))
    }

    fn id(&mut self) -> u32 {
        self.bound += 1;
        self.bound - 1
    }

    fn emit(&mut self, op: Op, ty: u32, operands: &[u32]) -> u32 {
        let id = self.id();
        self.code.push(Inst::new(op, &[&[ty, id], operands].concat()));
        id
    }

    fn old_type(&self, id: u32) -> Option<&'a Inst> {
        let types = Op::TypeVoid as u32..=Op::TypePointer as u32;
        let mut types = self.old_globals.iter().filter(|inst| types.contains(&inst.opcode));
        types.find(|inst| inst.operands.first() == Some(&id))
    }

    /// A type, which is added only if the module lacks it, since most must be unique.
    fn ty(&mut self, op: Op, operands: &[u32]) -> u32 {
        let mut all = self.old_globals.iter().chain(&self.globals);
        if let Some(old) = all.find(|it| it.op() == op && it.operands.get(1..) == Some(operands)) {
            return old.operands[0];
        }
        let id = self.id();
        self.globals.push(Inst::new(op, &[&[id], operands].concat()));
        id
    }

    fn constant(&mut self, ty: u32, value: u32) -> u32 {
        let id = self.id();
        self.globals.push(Inst::new(Op::Constant, &[ty, id, value]));
        id
    }

    fn variable(&mut self, class: StorageClass, ty: u32) -> u32 {
        let (pointer, id) = (self.ty(Op::TypePointer, &[class as u32, ty]), self.id());
        self.globals.push(Inst::new(Op::Variable, &[pointer, id, class as u32]));
        self.variables.push((id, class as u32));
        id
    }
}
