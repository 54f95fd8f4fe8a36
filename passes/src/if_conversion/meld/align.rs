//! Sequence alignment: the best pairs of instructions that keep the order of both regions.
//!
//! The full table of Needleman–Wunsch would take quadratic time. This is the sparse form, after
//! Hunt and Szymanski: only instructions with equal keys are candidates, and the best chain of
//! candidates is a heaviest increasing subsequence. The candidates are also banded: the k-th
//! instruction with some key meets only those near the k-th on the other side, counting from the
//! start or from the end. So unlike code of any length may lie between two matches.
//!
//! An inner construct is one item. Two of them pair if their kinds agree, and their regions are then
//! aligned in turn. The recursion is bounded by [`MAX_DEPTH`], and the work by the size of the
//! smaller region.

use std::hash::BuildHasher;

use pleach_ir::{Immediate, Inst, Module, Op, Region, Value};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::pairing::{self, Differences, Gradients, Role, Twins};
use crate::Level;
use crate::if_conversion::branching::Branching;
use crate::util::edit::types_of;

/// How many constructs deep regions are aligned.
const MAX_DEPTH: usize = 6;
/// How far from its own rank an instruction looks for a partner, and how far a construct does.
const BAND: usize = 8;
const CONSTRUCT_BAND: usize = 2;
/// How many nested instructions may be looked at, for each instruction of the smaller region.
const FUEL_PER_INST: usize = 32;
/// The most parameters or results of a construct that pairs.
const MAX_SLOTS: usize = 64;

/// The score of the poorest pair. It is above 0 so that a chain of free ops stays paired, and
/// `schedule` parts those that do not pay.
const MIN_SCORE: f32 = 0.01;
/// The share of a select that is charged for two operands which will probably be a pair themselves.
const LIKELY_PAIRED: f32 = 0.1;
/// What pairing a side effect is worth under `[flatten]`, which fails without it.
const MUST_PAIR: f32 = 1e4;

/// Two regions, merged into one sequence.
pub(super) struct Alignment {
    pub(super) regions: [Region; 2],
    /// The [`Twins`] among the locals that the two regions declare.
    pub(super) twins: Vec<[Value; 2]>,
    pub(super) steps: Vec<Step>,
    pub(super) ending: Ending,
    /// A guess at what pairing saves.
    score: f32,
}

/// One step of the merged sequence.
pub(super) enum Step {
    Pair(Pair),
    Single(Single),
}

/// An instruction with no partner.
#[derive(Clone, Copy)]
pub(super) struct Single {
    /// 0 for the left region and 1 for the right.
    pub(super) side: usize,
    pub(super) inst: Inst,
    /// True if it stays under the condition, and false if it is speculated.
    pub(super) is_guarded: bool,
}

/// Two instructions that run as one.
pub(super) struct Pair {
    pub(super) insts: [Inst; 2],
    /// True if the right one's first two operands, or the two arms of the right `if`, change places.
    pub(super) swapped: bool,
    pub(super) differences: Differences,
    /// For two constructs.
    pub(super) nested: Option<Box<Nested>>,
}

/// The inside of two paired constructs.
pub(super) struct Nested {
    pub(super) regions: Vec<Alignment>,
    pub(super) signature: Signature,
}

/// How the melded region ends.
pub(super) enum Ending {
    /// The two terminators become one.
    Paired(Differences),
    /// The terminator of this side ends the region. That of the other side is the last single.
    Side(usize),
}

/// One parameter or result of a melded construct: its index in the left and in the right original.
pub(super) type Slot = [Option<usize>; 2];

/// The parameters and results of a melded construct, paired where they can be.
#[derive(Clone, Default)]
pub(super) struct Signature {
    pub(super) params: Vec<Slot>,
    pub(super) results: Vec<Slot>,
}

impl Signature {
    /// That of a construct whose own arms are melded.
    pub(super) fn identity(module: &Module, construct: Inst) -> Self {
        let results = (0..module.results(construct).len()).map(|index| [Some(index); 2]).collect();
        Self { params: Vec::new(), results }
    }

    fn of(module: &Module, constructs: [Inst; 2]) -> Option<Self> {
        let params = constructs.map(|it| module.params(module.regions(it)[0]));
        let results = constructs.map(|it| module.results(it));
        let sent = |jump: Option<Inst>| jump.map_or(&[][..], |jump| module.args(jump));
        let next_values = constructs.map(|it| sent(module.continues(it).next()));
        let exit_values = constructs.map(|it| sent(module.exits(it).next()));
        Some(Self {
            params: slots(module, params, next_values)?,
            results: slots(module, results, exit_values)?,
        })
    }

    /// The slots that the arguments of a jump with this op go to.
    pub(super) fn received(&self, jump: Op) -> &[Slot] {
        if jump == Op::Continue { &self.params } else { &self.results }
    }
}

/// Pairs two lists of parameters or results. Lists of the same types pair in order. Otherwise each
/// takes the first free one of its type, preferably one whose `sent` value comes from the same op.
fn slots(module: &Module, values: [&[Value]; 2], sent: [&[Value]; 2]) -> Option<Vec<Slot>> {
    let [left, right] = values.map(|values| types_of(module, values));
    let can_select = values.into_iter().flatten().all(|&it| pairing::can_select(module, it));
    if left.len().max(right.len()) > MAX_SLOTS || !can_select {
        return None;
    }
    if left == right {
        return Some((0..left.len()).map(|index| [Some(index); 2]).collect());
    }
    let source =
        |side: usize, index: usize| Some(module.op(module.def_inst(*sent[side].get(index)?)?));
    let mut partners = vec![None; left.len()];
    for needs_same_source in [true, false] {
        for one in 0..left.len() {
            let fits = |&other: &usize| {
                left[one] == right[other]
                    && !partners.contains(&Some(other))
                    && (!needs_same_source || source(0, one) == source(1, other))
            };
            partners[one] = partners[one].or((0..right.len()).find(fits));
        }
    }
    let lone = (0..right.len()).filter(|&other| !partners.contains(&Some(other)));
    let lone: Vec<Slot> = lone.map(|other| [None, Some(other)]).collect();
    let paired = partners.iter().enumerate().map(|(one, &other)| [Some(one), other]);
    Some(paired.chain(lone).collect())
}

/// The values that two lists give each slot that both fill, where they differ.
fn slot_differences(slots: &[Slot], lists: [&[Value]; 2]) -> Differences {
    let both = slots.iter().filter_map(|&[left, right]| Some([lists[0][left?], lists[1][right?]]));
    both.filter(|[left, right]| left != right).collect()
}

/// Aligns two regions. `None` if they cannot be melded.
pub(super) fn align(
    module: &Module,
    branching: &Branching<'_>,
    regions: [Region; 2],
    gradients: &Gradients,
) -> Option<Alignment> {
    let owners = [module.owner(regions[0])?, module.owner(regions[1])?];
    let signature = match owners {
        [left, right] if left == right => Signature::identity(module, left),
        _ => Signature::of(module, owners)?,
    };
    let [left, right] = regions.map(|region| branching.summaries.region(region).size);
    let fuel = FUEL_PER_INST * left.min(right);
    let (targets, twins) = (vec![(owners, signature)], Twins::default());
    Aligner { module, branching, gradients, targets, twins, fuel }.regions(regions)
}

/// The state of the alignment, which goes down through paired constructs.
struct Aligner<'a> {
    module: &'a Module,
    branching: &'a Branching<'a>,
    gradients: &'a Gradients,
    /// The paired constructs around the regions that are being aligned, outermost first.
    targets: Vec<([Inst; 2], Signature)>,
    /// Those of all the regions that have been aligned so far.
    twins: Twins,
    /// How many more nested instructions may be looked at.
    fuel: usize,
}

/// The instructions of one region that take part in the alignment.
type Items = SmallVec<[Inst; 32]>;

/// The ops of some items. An op that only one side has needs no key.
struct OpSet([bool; Op::ALL.len()]);

impl OpSet {
    fn of(module: &Module, items: &[Inst]) -> Self {
        let mut set = [false; Op::ALL.len()];
        items.iter().for_each(|&inst| set[module.op(inst) as usize] = true);
        Self(set)
    }

    fn contains(&self, op: Op) -> bool {
        self.0[op as usize]
    }
}

/// A possible pair, and the best chain of pairs that ends with it.
struct Candidate {
    /// The index of each instruction among its region's items.
    indices: [usize; 2],
    pair: Pair,
    chain_score: f32,
    previous: Option<usize>,
}

/// What is saved if an instruction finds a partner, whichever that is.
#[derive(Clone, Copy)]
struct Worth {
    /// One run of it, and the selects for its results.
    work: f32,
    /// The guard that it would need alone, if it cannot be speculated.
    guard: f32,
}

impl Aligner<'_> {
    fn regions(&mut self, regions: [Region; 2]) -> Option<Alignment> {
        let items = [self.items(regions[0])?, self.items(regions[1])?];
        let twins = pairing::twins(self.module, regions);
        self.twins.extend(&twins);
        let chain =
            if items.iter().any(Items::is_empty) { Vec::new() } else { self.best_chain(&items) };
        let score = chain.last().map_or(0.0, |last| last.chain_score);
        let single = |side, inst| Step::Single(Single { side, inst, is_guarded: false });
        let mut steps = Vec::with_capacity(items[0].len() + items[1].len() + 1 - chain.len());
        let mut next = [0; 2];
        for Candidate { indices, pair, .. } in chain {
            for side in 0..2 {
                let skipped = &items[side][next[side]..indices[side]];
                steps.extend(skipped.iter().map(|&inst| single(side, inst)));
                next[side] = indices[side] + 1;
            }
            steps.push(Step::Pair(pair));
        }
        for side in 0..2 {
            steps.extend(items[side][next[side]..].iter().map(|&inst| single(side, inst)));
        }
        let ends = regions.map(|region| self.module.terminator(region));
        let ending = self.paired_ending(ends).unwrap_or_else(|| {
            // Only a jump can go under a guard, so the side that just runs to its end goes last.
            let last = usize::from(!self.runs_to_its_end(ends[0]));
            steps.push(single(1 - last, ends[1 - last]));
            Ending::Side(last)
        });
        Some(Alignment { regions, twins, steps, ending, score })
    }

    /// The instructions of a region that take part in the alignment, without its terminator.
    fn items(&mut self, region: Region) -> Option<Items> {
        let (mut items, is_nested) = (Items::new(), self.targets.len() > 1);
        for inst in self.module.insts(region) {
            self.fuel = self.fuel.checked_sub(is_nested.into())?;
            if pairing::role(self.module, inst)? == Role::Item {
                items.push(inst);
            }
        }
        items.pop();
        Some(items)
    }

    /// True for the yield of a branch, and for the `continue` that ends a loop's body.
    fn runs_to_its_end(&self, terminator: Inst) -> bool {
        let module = self.module;
        let owner = module.owner(module.parent(terminator));
        let is_loop = owner.is_some_and(|owner| module.op(owner) == Op::Loop);
        module.target(terminator) == owner && is_loop == (module.op(terminator) == Op::Continue)
    }

    fn paired_ending(&self, ends: [Inst; 2]) -> Option<Ending> {
        let module = self.module;
        let op = module.op(ends[0]);
        if op != module.op(ends[1]) || op == Op::OpaqueEnd {
            return None;
        }
        let targets = ends.map(|end| module.target(end));
        let differences = match self.targets.iter().find(|(pair, _)| pair.map(Some) == targets) {
            Some((_, signature)) => {
                slot_differences(signature.received(op), ends.map(|end| module.args(end)))
            }
            None if targets[0] == targets[1] => {
                let operands = pairing::operands(module, ends, false);
                operands.filter(|[left, right]| left != right).collect()
            }
            None => return None,
        };
        let can_select = differences.iter().all(|&[left, _]| pairing::can_select(module, left));
        can_select.then_some(Ending::Paired(differences))
    }

    /// The pairs with the highest total score that are in order on both sides.
    fn best_chain(&mut self, items: &[Items; 2]) -> Vec<Candidate> {
        let ops = items.each_ref().map(|items| OpSet::of(self.module, items));
        let key = |inst| {
            let op = self.module.op(inst);
            ops.iter().all(|ops| ops.contains(op)).then(|| self.key(inst))?
        };
        let keys = items.each_ref().map(|items| Vec::from_iter(items.iter().copied().map(key)));
        // For each key: how many left items have it, how many of those were met, and the right items.
        let mut classes: FxHashMap<u64, (usize, usize, SmallVec<[usize; 4]>)> =
            FxHashMap::default();
        for &key in keys[0].iter().flatten() {
            classes.entry(key).or_default().0 += 1;
        }
        for (index, key) in keys[1].iter().enumerate() {
            if let Some((.., rights)) = key.and_then(|key| classes.get_mut(&key)) {
                rights.push(index);
            }
        }
        let (mut candidates, mut best) = (Vec::new(), PrefixMaxima::new(items[1].len()));
        for (row, key) in keys[0].iter().enumerate() {
            let Some((count, met, rights)) = key.and_then(|key| classes.get_mut(&key)) else {
                continue;
            };
            if rights.is_empty() {
                continue;
            }
            let left = items[0][row];
            let band = if self.module.op(left).is_construct() { CONSTRUCT_BAND } else { BAND };
            let (first_of_row, worth) = (candidates.len(), self.worth_of_pairing(left));
            for rank in banded_ranks(*met, *count, rights.len(), band) {
                let column = rights[rank];
                if let Some((pair, score)) = self.pair([left, items[1][column]], worth) {
                    let (earlier, previous) = best.before(column);
                    let (indices, chain_score) = ([row, column], earlier + score);
                    candidates.push(Candidate { indices, pair, chain_score, previous });
                }
            }
            *met += 1;
            // These are recorded only now, since a chain may take one candidate from each row.
            for (index, candidate) in candidates.iter().enumerate().skip(first_of_row) {
                best.record(candidate.indices[1], candidate.chain_score, index);
            }
        }
        let (mut chain, mut next) = (Vec::new(), best.before(items[1].len()).1);
        while let Some(index) = next {
            candidates.truncate(index + 1);
            next = candidates[index].previous;
            chain.extend(candidates.pop());
        }
        chain.reverse();
        chain
    }

    fn key(&self, inst: Inst) -> Option<u64> {
        let op = self.module.op(inst);
        if !self.gradients.allows_pairing(inst) {
            None
        } else if op.is_construct() {
            (self.targets.len() <= MAX_DEPTH).then(|| FxBuildHasher.hash_one(op))
        } else {
            pairing::key(self.module, self.branching, inst)
        }
    }

    fn worth_of_pairing(&self, inst: Inst) -> Worth {
        let summary = self.branching.summaries.inst(self.module, inst);
        // If the users of the two results pair as well, they need no select for them.
        let results = self.module.results(inst).iter();
        let spared: f32 =
            results.map(|&result| self.branching.select_cost(self.module, result)).sum();
        let guard = match summary.obstacle() {
            Some(_) if self.branching.must_flatten() => MUST_PAIR,
            Some(_) => self.branching.settings.cost_model.branch_cost(Level::Lane) / 2.0,
            None => 0.0,
        };
        Worth { work: summary.cost + spared, guard }
    }

    /// The better way to pair two instructions, with its score.
    fn pair(&mut self, insts: [Inst; 2], worth: Worth) -> Option<(Pair, f32)> {
        let op = self.module.op(insts[0]);
        let mut attempt = |swapped| match op.is_construct() {
            true => self.construct_pair(insts, swapped),
            false => self.plain_pair(insts, swapped, worth),
        };
        let straight = attempt(false);
        let swapped = if op.is_commutative() || op == Op::If { attempt(true) } else { None };
        let (pair, score) = match (straight, swapped) {
            (Some(straight), Some(swapped)) if swapped.1 > straight.1 => swapped,
            (straight, swapped) => straight.or(swapped)?,
        };
        Some((pair, score.max(MIN_SCORE) + worth.guard))
    }

    fn plain_pair(&self, insts: [Inst; 2], swapped: bool, worth: Worth) -> Option<(Pair, f32)> {
        let differences = pairing::differences(self.module, &self.twins, insts, swapped)?;
        let score = worth.work - self.likely_select_cost(&differences);
        Some((Pair { insts, swapped, differences, nested: None }, score))
    }

    fn construct_pair(&mut self, insts: [Inst; 2], swapped: bool) -> Option<(Pair, f32)> {
        let module = self.module;
        if !self.are_alike(insts) {
            return None;
        }
        let signature = Signature::of(module, insts)?;
        let differences = match module.op(insts[0]) {
            Op::Loop => slot_differences(&signature.params, insts.map(|it| module.args(it))),
            _ => pairing::operands(module, insts, false).collect(),
        };
        self.targets.push((insts, signature));
        let mut regions = Vec::new();
        for (index, &left) in module.regions(insts[0]).iter().enumerate() {
            let right = module.regions(insts[1])[index ^ usize::from(swapped)];
            regions.extend(self.regions([left, right]));
        }
        let (_, signature) = self.targets.pop()?;
        if regions.len() < module.regions(insts[0]).len() {
            return None;
        }
        let (overhead, runs) = self.branching.summaries.overhead_and_runs(module, insts[0]);
        // Of two orientations with the same pairs inside, the one whose terminators pair is better.
        let parted = regions.iter().filter(|it| matches!(it.ending, Ending::Side(_))).count();
        let inner: f32 = regions.iter().map(|alignment| alignment.score).sum();
        let score =
            overhead * (1.0 - parted as f32) + runs * inner - self.likely_select_cost(&differences);
        let nested = Some(Box::new(Nested { regions, signature }));
        Some((Pair { insts, swapped, differences, nested }, score))
    }

    /// True if two constructs are of one kind, with the same hint and cases.
    fn are_alike(&self, [left, right]: [Inst; 2]) -> bool {
        let (module, summaries) = (self.module, self.branching.summaries);
        let is_block = |inst| summaries.blocks.contains_key(&inst);
        let selector = |inst| {
            let value = module.args(inst)[0];
            let level = summaries.uniformity.of(value).max(self.branching.divergence.level);
            (module.type_of(value), level)
        };
        let immediates_agree = match (module.immediate(left), module.immediate(right)) {
            (Immediate::Selection(one), Immediate::Selection(other)) => {
                one.hint == other.hint
                    && one.cases == other.cases
                    && selector(left) == selector(right)
            }
            (one, other) => one == other,
        };
        // A predicated block is speculated when it is dissolved, and a melded one in the lanes of
        // both sides. So the descriptors of each must be bound whichever arm is taken.
        let may_share = |inst| {
            !is_block(inst)
                || self.branching.bound.contains(summaries.inst(module, inst).descriptors)
        };
        module.op(left) == module.op(right)
            && is_block(left) == is_block(right)
            && immediates_agree
            && may_share(left)
            && may_share(right)
    }

    /// The cost of the selects for a pair, before it is known which other instructions pair.
    fn likely_select_cost(&self, differences: &Differences) -> f32 {
        let module = self.module;
        let mut total = 0.0;
        for &[left, right] in differences {
            let op = |value| module.def_inst(value).map(|inst| module.op(inst));
            let are_in_the_arms = module.def_region(left) != module.def_region(right);
            let share = if are_in_the_arms && op(left) == op(right) { LIKELY_PAIRED } else { 1.0 };
            if left != right {
                total += share * self.branching.select_cost(module, left);
            }
        }
        total
    }
}

/// The ranks among `other_count` that lie within `band` of `rank` among `count`, counting from the
/// start or from the end. Each is given once, in order.
fn banded_ranks(
    rank: usize,
    count: usize,
    other_count: usize,
    band: usize,
) -> impl Iterator<Item = usize> {
    let from_end = (rank + other_count).saturating_sub(count);
    let window = |centre: usize| centre.saturating_sub(band)..(centre + band + 1).min(other_count);
    let (low, high) = (window(rank.min(from_end)), window(rank.max(from_end)));
    let rest = high.start.max(low.end)..high.end;
    low.chain(rest)
}

/// A Fenwick tree that finds the best chain ending before a given column.
struct PrefixMaxima(Vec<(f32, Option<usize>)>);

impl PrefixMaxima {
    fn new(columns: usize) -> Self {
        Self(vec![(0.0, None); columns + 1])
    }

    /// The highest score in the columns before `column`, and its candidate.
    fn before(&self, column: usize) -> (f32, Option<usize>) {
        let (mut best, mut node) = ((0.0, None), column);
        while node > 0 {
            if self.0[node].0 > best.0 {
                best = self.0[node];
            }
            node &= node - 1;
        }
        best
    }

    fn record(&mut self, column: usize, score: f32, candidate: usize) {
        let mut node = column + 1;
        while let Some(best) = self.0.get_mut(node) {
            if score > best.0 {
                *best = (score, Some(candidate));
            }
            node += node & node.wrapping_neg();
        }
    }
}
