//! Gives each bundle a register.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use pleach_ir::Diagnostic;
use smallvec::SmallVec;

use super::lives::Life;
use crate::isa::Temp;
use crate::profile::{self, Profile};
use crate::schedule::Bundles;

/// How many registers are tried for every bundle. A higher one that has no room for a bundle is left
/// alone until something in it dies, which keeps the search linear.
const ALWAYS_TRIED: usize = 16;

/// When one component of a register is taken: the end of each span, by its start.
#[derive(Default)]
struct Timeline(BTreeMap<u32, u32>);

impl Timeline {
    fn admits(&self, life: &Life) -> bool {
        let is_free = |&(start, end)| {
            self.0.range(..end).next_back().is_none_or(|(_, &taken)| taken <= start)
        };
        life.spans().iter().all(is_free)
    }

    /// When the first span that is not over at `now` ends.
    fn next_end(&self, now: u32) -> Option<u32> {
        let current = self.0.range(..=now).next_back().filter(|&(_, &end)| end > now);
        current.or_else(|| self.0.range(now + 1..).next()).map(|(_, &end)| end)
    }
}

/// Gives each bundle the first register with room. The widest go first, and the rest fill the gaps.
pub(super) fn assign(
    bundles: &Bundles,
    lives: &[Life],
    profile: Profile,
) -> Result<(Vec<Temp>, u32), Diagnostic> {
    let life = |column: u32| &lives[column as usize];
    let mut order: Vec<u32> =
        (0..bundles.bundle_count()).filter(|&b| !bundles.members(b).is_empty()).collect();
    let start = |bundle| {
        bundles.members(bundle).iter().map(|&column| life(column).spans()[0].0).min().unwrap_or(0)
    };
    order.sort_by_cached_key(|&bundle| (Reverse(bundles.members(bundle).len()), start(bundle)));
    let mut registers: Vec<[Timeline; 4]> = Vec::new();
    let mut temps = vec![Temp::default(); lives.len()];
    // The registers that are worth a try, and the others with the time from which they are.
    let (mut awake, mut asleep) = (BTreeSet::new(), BinaryHeap::<(Reverse<u32>, usize)>::new());
    let mut width = 0;
    for bundle in order {
        let (members, now) = (bundles.members(bundle), start(bundle));
        let starts_over = std::mem::replace(&mut width, members.len()) != members.len();
        while let Some(&(Reverse(time), number)) = asleep.peek()
            && (starts_over || time <= now)
        {
            asleep.pop();
            awake.insert(number);
        }
        let columns: SmallVec<[&Life; 4]> = members.iter().map(|&column| life(column)).collect();
        let found =
            awake.iter().find_map(|&number| Some((number, place(&registers[number], &columns)?)));
        let tried =
            ALWAYS_TRIED..found.map_or(registers.len(), |(number, _)| number).max(ALWAYS_TRIED);
        for number in awake.extract_if(tried, |_| true) {
            let time = registers[number].iter().filter_map(|timeline| timeline.next_end(now)).min();
            asleep.push((Reverse(time.unwrap_or(now)), number));
        }
        let (number, components) = found.unwrap_or((registers.len(), [0, 1, 2, 3]));
        if number == registers.len() {
            profile
                .check_limit("temporary registers", number as u64 + 1, |_| profile::TEMPORARIES)?;
            registers.push(Default::default());
            awake.insert(number);
        }
        for (&column, component) in members.iter().zip(components) {
            registers[number][usize::from(component)]
                .0
                .extend(life(column).spans().iter().copied());
            temps[column as usize] = Temp { register: number as u32, component };
        }
    }
    Ok((temps, registers.len() as u32))
}

/// A component of `register` for each column, if it has room.
fn place(register: &[Timeline; 4], columns: &[&Life]) -> Option<[u8; 4]> {
    fn choose(free: &[u8], taken: u8, chosen: &mut [u8]) -> bool {
        let Some((first, rest)) = free.split_first() else { return true };
        crate::isa::components(first & !taken).any(|component| {
            chosen[0] = component;
            choose(rest, taken | 1 << component, &mut chosen[1..])
        })
    }
    let mut free: SmallVec<[u8; 4]> = SmallVec::new();
    for life in columns {
        let mask = (0..4).fold(0, |mask, n| mask | u8::from(register[n].admits(life)) << n);
        free.push((mask != 0).then_some(mask)?);
    }
    let mut chosen = [0; 4];
    choose(&free, 0, &mut chosen).then_some(chosen)
}
