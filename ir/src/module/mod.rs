//! The module: its tables, and access to functions, values and instructions.

mod copy;
mod edit;
mod layout;
mod storage;

use cranelift_entity::{EntityList, ListPool, PrimaryMap, SecondaryMap};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

pub use layout::Position;
pub(crate) use storage::ValueData;
use storage::{IN_DETAILS, Insts, Origin, RegionData};

use crate::types::Types;
use crate::{
    Constant, Decoration, EntryPoint, File, Flags, Func, Header, Immediate, Inst, Location, Op,
    Place, Region, Selection, SourceFile, Type, Value,
};

/// A shader module. See the [crate documentation](crate) for its structure.
///
/// Its methods check nothing, so that a pass can go through broken states on its way.
#[derive(Clone, Debug)]
pub struct Module {
    header: Header,
    entry_points: Vec<EntryPoint>,
    files: PrimaryMap<File, SourceFile>,
    functions: PrimaryMap<Func, Option<Function>>,
    declarations: Region,
    pub(crate) types: Types,
    pub(crate) constants: IndexMap<(Type, Constant), Value, FxBuildHasher>,
    pub(crate) values: PrimaryMap<Value, ValueData>,
    /// Indices into `name_texts`, so that the copies of a variable share its name.
    names: FxHashMap<Value, usize>,
    name_texts: Vec<String>,
    decorations: FxHashMap<Value, Vec<Decoration>>,
    insts: Insts,
    locations: SecondaryMap<Inst, Option<Location>>,
    regions: PrimaryMap<Region, RegionData>,
    value_lists: ListPool<Value>,
    region_lists: ListPool<Region>,
    inst_lists: ListPool<Inst>,
    placed_insts: usize,
    /// How many of those have each op.
    placed_ops: Box<[u32; Op::ALL.len()]>,
    /// The latest copy that [`copy_region`](Self::copy_region) made of each value. It is kept only
    /// to save allocating it anew.
    copies: copy::Copies,
    revision: u64,
    next_site: u32,
}

/// A function. Its parameters are those of its body.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Function {
    /// Its name in the source.
    pub name: Option<String>,
    /// What it returns; [`Type::VOID`] for nothing.
    pub result: Type,
    /// Such as `LinkageAttributes`.
    pub decorations: Vec<Decoration>,
    body: Region,
}

/// Where a value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ValueDef {
    /// It is a constant; [`Module::as_constant`] has its contents.
    Constant,
    /// It is the result of this instruction with this index.
    Result(Inst, usize),
    /// It is the parameter of this region with this index.
    Param(Region, usize),
}

impl Default for Module {
    fn default() -> Self {
        let mut regions = PrimaryMap::new();
        Self {
            header: Header::default(),
            entry_points: Vec::new(),
            files: PrimaryMap::new(),
            functions: PrimaryMap::new(),
            declarations: regions.push(RegionData::default()),
            types: Types::default(),
            constants: IndexMap::default(),
            values: PrimaryMap::new(),
            names: FxHashMap::default(),
            name_texts: Vec::new(),
            decorations: FxHashMap::default(),
            insts: Insts::default(),
            locations: SecondaryMap::new(),
            regions,
            value_lists: ListPool::new(),
            region_lists: ListPool::new(),
            inst_lists: ListPool::new(),
            placed_insts: 0,
            placed_ops: Box::new([0; _]),
            copies: SecondaryMap::new(),
            revision: 0,
            next_site: 0,
        }
    }
}

/// The module as a whole.
impl Module {
    /// An empty module.
    pub fn new() -> Self {
        Self::default()
    }

    /// Its SPIR-V version, capabilities and the like.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// Its header, to change.
    pub fn header_mut(&mut self) -> &mut Header {
        &mut self.header
    }

    /// Its entry points.
    pub fn entry_points(&self) -> &[EntryPoint] {
        &self.entry_points
    }

    /// Its entry points, to change or add to.
    pub fn entry_points_mut(&mut self) -> &mut Vec<EntryPoint> {
        &mut self.entry_points
    }

    /// The region of global variables, specialisation constants, pure expressions over those, and
    /// opaque declarations. It alone has no terminator.
    #[inline]
    pub fn declarations(&self) -> Region {
        self.declarations
    }

    /// How many instructions it holds, removed ones left out.
    pub fn inst_count(&self) -> usize {
        self.placed_insts
    }

    /// Makes room for this many more instructions, which saves copying its tables as they grow.
    pub fn reserve(&mut self, insts: usize) {
        self.insts.reserve(insts);
        self.values.reserve(insts);
        self.constants.reserve(insts / 32);
        self.regions.reserve(insts / 16);
    }

    /// How many of its instructions have this op. It takes constant time, so a pass can tell
    /// without a walk that it has nothing to do.
    pub fn op_count(&self, op: Op) -> usize {
        self.placed_ops[op as usize] as usize
    }

    /// A number that changes whenever an instruction is added, moved, changed or removed.
    #[doc(hidden)]
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// How many values it has ever had. Each value's index is lower.
    #[doc(hidden)]
    pub fn value_count(&self) -> usize {
        self.values.len()
    }

    /// How many instructions it has ever had. Each instruction's index is lower.
    #[doc(hidden)]
    pub fn inst_bound(&self) -> usize {
        self.insts.links.len()
    }

    /// How many regions it has ever had. Each region's index is lower.
    #[doc(hidden)]
    pub fn region_bound(&self) -> usize {
        self.regions.len()
    }

    /// Adds a source file.
    pub fn add_file(&mut self, name: impl Into<String>, text: Option<String>) -> File {
        self.files.push(SourceFile { name: name.into(), text })
    }

    /// Its source files.
    pub fn files(&self) -> impl ExactSizeIterator<Item = File> + use<> {
        self.files.keys()
    }

    /// The name and text of a source file.
    pub fn file(&self, file: File) -> &SourceFile {
        &self.files[file]
    }

    /// The name and text of a source file, to change.
    pub fn file_mut(&mut self, file: File) -> &mut SourceFile {
        &mut self.files[file]
    }

    /// Adds a function whose body is still empty.
    pub fn add_function(&mut self, name: Option<&str>, params: &[Type], result: Type) -> Func {
        let body = self.regions.push(RegionData::default());
        for &ty in params {
            self.add_param(body, ty);
        }
        let name = name.map(str::to_owned);
        self.functions.push(Some(Function { name, result, decorations: Vec::new(), body }))
    }

    /// Removes a function and its instructions.
    pub fn remove_function(&mut self, func: Func) {
        let body = self.body(func);
        while let Some(inst) = self.last(body) {
            self.remove(inst);
        }
        self.functions[func] = None;
    }

    /// Its functions, in the order in which they were added.
    pub fn functions(&self) -> impl Iterator<Item = Func> + '_ {
        self.functions.iter().filter_map(|(func, data)| data.as_ref().map(|_| func))
    }

    /// Whether `func` is one of its functions, and not removed.
    pub(crate) fn has_function(&self, func: Func) -> bool {
        self.functions.get(func).is_some_and(Option::is_some)
    }

    /// The name, result type and decorations of a function.
    pub fn function(&self, func: Func) -> &Function {
        self.functions[func].as_ref().expect("the function was removed")
    }

    /// The name, result type and decorations of a function, to change.
    pub fn function_mut(&mut self, func: Func) -> &mut Function {
        self.functions[func].as_mut().expect("the function was removed")
    }

    /// The body of a function.
    pub fn body(&self, func: Func) -> Region {
        self.function(func).body
    }

    /// The body of each function.
    pub fn bodies(&self) -> Vec<Region> {
        self.functions().map(|func| self.body(func)).collect()
    }
}

/// Values.
impl Module {
    /// The type of a value.
    #[inline]
    pub fn type_of(&self, value: Value) -> Type {
        self.values[value].ty
    }

    /// Where a value comes from.
    #[inline]
    pub fn def(&self, value: Value) -> ValueDef {
        let ValueData { origin, index, .. } = self.values[value];
        match origin {
            Origin::Constants => ValueDef::Constant,
            Origin::Inst(inst) => ValueDef::Result(inst, index as usize),
            Origin::Region(region) => ValueDef::Param(region, index as usize),
        }
    }

    /// The instruction that a value is a result of.
    #[inline]
    pub fn def_inst(&self, value: Value) -> Option<Inst> {
        match self.values[value].origin {
            Origin::Inst(inst) => Some(inst),
            _ => None,
        }
    }

    /// The instruction that a value is a result of, if it has this op.
    #[inline]
    pub fn def_by(&self, value: Value, op: Op) -> Option<Inst> {
        self.def_inst(value).filter(|&inst| self.op(inst) == op)
    }

    /// The region that defines a value; `None` for a constant.
    #[inline]
    pub fn def_region(&self, value: Value) -> Option<Region> {
        match self.values[value].origin {
            Origin::Constants => None,
            Origin::Inst(inst) => self.insts.links[inst].parent.expand(),
            Origin::Region(region) => Some(region),
        }
    }

    /// The name that a value had in the source.
    pub fn name(&self, value: Value) -> Option<&str> {
        self.names.get(&value).map(|&index| self.name_texts[index].as_str())
    }

    /// Names a value that is not a constant.
    pub fn set_name(&mut self, value: Value, name: impl Into<String>) {
        self.names.insert(value, self.name_texts.len());
        self.name_texts.push(name.into());
    }

    /// The decorations of a declared value, a variable, a parameter or an opaque result. Other
    /// instructions have only [`Flags`].
    #[inline]
    pub fn decorations(&self, value: Value) -> &[Decoration] {
        self.decorations.get(&value).map_or(&[], Vec::as_slice)
    }

    /// The decorations of a value, to change or add to.
    pub fn decorations_mut(&mut self, value: Value) -> &mut Vec<Decoration> {
        self.decorations.entry(value).or_default()
    }
}

/// Reading instructions and regions.
impl Module {
    /// What an instruction does.
    #[inline]
    pub fn op(&self, inst: Inst) -> Op {
        self.insts.links[inst].op
    }

    /// The values that an instruction takes, in the order of its SPIR-V operands.
    #[inline]
    pub fn args(&self, inst: Inst) -> &[Value] {
        &self.insts.operands[inst].args
    }

    /// The values that an instruction defines. Only a construct has more than one.
    #[inline]
    pub fn results(&self, inst: Inst) -> &[Value] {
        match &self.insts.operands[inst].result {
            &IN_DETAILS => self.insts.details(inst).results.as_slice(&self.value_lists),
            result => std::slice::from_ref(result),
        }
    }

    /// The first result of an instruction that has one.
    #[inline]
    pub fn result(&self, inst: Inst) -> Value {
        self.results(inst)[0]
    }

    /// The regions of a construct; none for any other instruction.
    #[inline]
    pub fn regions(&self, inst: Inst) -> &[Region] {
        if !self.op(inst).is_construct() {
            return &[];
        }
        self.insts.details(inst).regions.as_slice(&self.region_lists)
    }

    /// The parameters of a region. Only the bodies of functions and loops have any.
    #[inline]
    pub fn params(&self, region: Region) -> &[Value] {
        self.regions[region].params.as_slice(&self.value_lists)
    }

    /// The part of an instruction that is fixed at compile time.
    #[inline]
    pub fn immediate(&self, inst: Inst) -> &Immediate {
        &self.insts.details(inst).immediate
    }

    /// The literal operands of an instruction; none if it has another kind of immediate.
    #[inline]
    pub fn literals(&self, inst: Inst) -> &[u32] {
        match self.immediate(inst) {
            Immediate::Literals(words) => words,
            _ => &[],
        }
    }

    /// The construct that an `exit` or a `continue` names.
    #[inline]
    pub fn target(&self, inst: Inst) -> Option<Inst> {
        if !matches!(self.op(inst), Op::Exit | Op::Continue) {
            return None;
        }
        match *self.immediate(inst) {
            Immediate::Target(construct) => Some(construct),
            _ => None,
        }
    }

    /// The hint, weights and cases of an `if` or a `switch`.
    #[inline]
    pub fn selection(&self, inst: Inst) -> Option<&Selection> {
        match self.immediate(inst) {
            Immediate::Selection(selection) => Some(selection),
            _ => None,
        }
    }

    /// The `exit`s that leave a construct, oldest first.
    pub fn exits(&self, construct: Inst) -> impl Iterator<Item = Inst> + '_ {
        self.placed(self.insts.details(construct).exits)
    }

    /// The `continue`s that name a loop, oldest first.
    pub fn continues(&self, construct: Inst) -> impl Iterator<Item = Inst> + '_ {
        self.placed(self.insts.details(construct).continues)
    }

    fn placed(&self, list: EntityList<Inst>) -> impl Iterator<Item = Inst> + '_ {
        list.as_slice(&self.inst_lists).iter().copied().filter(|&inst| self.is_placed(inst))
    }

    /// The flags of an instruction.
    #[inline]
    pub fn flags(&self, inst: Inst) -> Flags {
        self.insts.links[inst].flags
    }

    /// Where an instruction came from in the source.
    #[inline]
    pub fn location(&self, inst: Inst) -> Option<Location> {
        self.locations[inst]
    }

    /// The location of an instruction, in the form that diagnostics hold.
    pub fn place(&self, inst: Inst) -> Option<Place> {
        let Location { file, line, column } = self.location(inst)?;
        Some(Place::source(&self.file(file).name, line, column))
    }
}
