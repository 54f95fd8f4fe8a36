//! Names for decisions, which stay the same from one compilation of a shader to the next.
//!
//! A branch of the input is named by its [`Site`]. The site of a branch that a pass made depends on
//! how many others were made before it, so that one is named by a hash of its condition instead.
//! The copies of one name are numbered in program order. All names are given before the first
//! decision, so no decision can shift them.

use std::{fmt, str::FromStr};

use pleach_ir::{DecorationKind, Decorations, Diagnostic, Inst, Module, Site, Value, ValueDef};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::{Settings, codes};

/// Set in the site of a branch that a pass made, so that it differs from every site of the input.
const MADE: u32 = 1 << 31;

/// Names one decision of a shader.
///
/// It prints and parses as `s3.0` for the first copy of site 3, and as `m5e21c04b.0` for a branch
/// that a pass made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DecisionId {
    site: Site,
    copy: u32,
}

impl DecisionId {
    /// The id of a copy of a site.
    pub fn new(site: Site, copy: u32) -> Self {
        Self { site, copy }
    }

    /// The site in the input. For a branch that a pass made, it is a hash of how the condition is computed.
    pub fn site(self) -> Site {
        self.site
    }

    /// Which of the inlined and unrolled copies it is, from 0 in program order.
    pub fn copy(self) -> u32 {
        self.copy
    }
}

impl fmt::Display for DecisionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (number, copy) = (self.site.number(), self.copy);
        f.pad(&match number.checked_sub(MADE) {
            Some(hash) => format!("m{hash:08x}.{copy}"),
            None => format!("s{number}.{copy}"),
        })
    }
}

impl FromStr for DecisionId {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        let parse = || {
            let (name, copy) = text.split_once('.')?;
            let (kind, digits) = name.split_at_checked(1)?;
            let (radix, mark) = match kind {
                "s" => (10, 0),
                "m" => (16, MADE),
                _ => return None,
            };
            let number = u32::from_str_radix(digits, radix).ok().filter(|&number| number < MADE)?;
            Some(Self::new(Site::new(number | mark), copy.parse().ok()?))
        };
        parse().ok_or_else(|| {
            let message = format!("`{text}` is no id of a decision, as `s3.0` is");
            Diagnostic::error(codes::UNKNOWN_NAME, message)
        })
    }
}

/// The site under which a profile counts an `if` or a `switch` that a pass made.
///
/// It is a hash of the last few instructions that compute the condition, as they are just ahead of
/// `convert`. So it does not depend on what the passes did elsewhere in the shader.
#[doc(hidden)]
pub fn made_site(module: &Module, construct: Inst) -> Site {
    /// How many values the hash takes in, nearest first.
    const MAX_VALUES: usize = 24;
    let mut hash = Fnv::new();
    let mut values: SmallVec<[Value; MAX_VALUES]> = module.args(construct).into();
    for next in 0..MAX_VALUES {
        let Some(&value) = values.get(next) else { break };
        match module.def(value) {
            ValueDef::Result(inst, index) => {
                hash.add(module.op(inst).name().as_bytes());
                hash.add_number(index as u64);
                module.literals(inst).iter().for_each(|&word| hash.add_number(word.into()));
                for kind in [DecorationKind::Location, DecorationKind::Binding] {
                    let number = module.decorations(value).literal(kind);
                    number.into_iter().for_each(|number| hash.add_number(number.into()));
                }
                let room = MAX_VALUES.saturating_sub(values.len());
                values.extend(module.args(inst).iter().copied().take(room));
            }
            ValueDef::Param(_, index) => hash.add_number(index as u64),
            _ => module.as_bits(value).into_iter().for_each(|bits| hash.add_number(bits)),
        }
    }
    Site::new(hash.0 | MADE)
}

/// The 32-bit FNV-1a hash. It reaches stored files, so it must be the same on every platform.
struct Fnv(u32);

impl Fnv {
    fn new() -> Self {
        Self(0x811c_9dc5)
    }

    fn add(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.0 = (self.0 ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        }
    }

    fn add_number(&mut self, number: u64) {
        self.add(&number.to_le_bytes());
    }
}

/// The ids of the selections of a module.
#[derive(Default)]
pub(crate) struct Ids {
    /// The id of each, and the other site under which a profile may count it.
    names: FxHashMap<Inst, (DecisionId, Option<Site>)>,
    next_copy: FxHashMap<Site, u32>,
    has_profile: bool,
}

impl Ids {
    /// Names every selection. None gets one of the `taken` ids, which an earlier `convert` gave.
    pub(crate) fn new(
        module: &Module,
        settings: &Settings,
        taken: impl Iterator<Item = DecisionId>,
    ) -> Self {
        let mut ids = Self { has_profile: settings.profile.is_some(), ..Self::default() };
        for id in taken {
            let next = ids.next_copy.entry(id.site).or_default();
            *next = (id.copy + 1).max(*next);
        }
        for inst in module.bodies().into_iter().flat_map(|body| module.nested_insts(body)) {
            if module.op(inst).is_construct() && module.selection(inst).is_some() {
                ids.name(module, inst);
            }
        }
        ids
    }

    /// The id of a selection, and its [`made_site`] if there is a profile to look that up in.
    pub(crate) fn name(&mut self, module: &Module, construct: Inst) -> (DecisionId, Option<Site>) {
        *self.names.entry(construct).or_insert_with(|| {
            let selection = module.selection(construct).expect("the construct is a selection");
            let made = || made_site(module, construct);
            let site = selection.site.filter(|_| !selection.implied).unwrap_or_else(made);
            let next = self.next_copy.entry(site).or_default();
            *next += 1;
            (DecisionId::new(site, *next - 1), self.has_profile.then(made))
        })
    }
}
