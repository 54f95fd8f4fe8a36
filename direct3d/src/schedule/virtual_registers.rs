//! Virtual registers: the sets of temporaries that must share one `r` register.
//!
//! An operand names one register, and so does a destination. The components of each are therefore
//! tied together, and ties are transitive. A *virtual register* is such a set of values. It has at
//! most four *channels*. Each channel holds values whose live ranges do not overlap, and the
//! allocator later maps it to x, y, z or w.
//!
//! Channels are merged with a union-find. Times are indices into the schedule.

use cranelift_entity::{SecondaryMap, packed_option::PackedOption};
use smallvec::{SmallVec, smallvec};
use tinyvec::ArrayVec;

use crate::collections::sort_few;
use crate::graph::Node;

/// The `end` of a channel whose last value is still live.
const STILL_LIVE: u32 = u32::MAX;

/// Channels that are to be merged into one, the first of them.
pub type ChannelSet = SmallVec<[u32; 4]>;

/// One component of a virtual register.
#[derive(Clone, Copy)]
struct Channel {
    /// The union-find parent: the channel that this was merged into, or itself.
    parent: u32,
    vreg: u32,
    /// When its first value is defined.
    start: u32,
    /// When its last value is last used.
    end: u32,
    last_value: Node,
    /// The component that it would best be mapped to.
    preferred: Option<u8>,
}

/// Which temporaries share a register so far, and when each component of it is in use.
pub struct VirtualRegisters {
    /// The channel in which each temporary was defined.
    channel_of: SecondaryMap<Node, PackedOption<ChannelId>>,
    channels: Vec<Channel>,
    /// The channels of each virtual register; none once it has been merged into another.
    members: Vec<ArrayVec<[u32; 4]>>,
}

/// An index into [`VirtualRegisters::channels`].
#[derive(Clone, Copy, PartialEq, Eq)]
struct ChannelId(u32);
cranelift_entity::entity_impl!(ChannelId);

impl VirtualRegisters {
    /// No registers yet, with room for this many nodes.
    pub(super) fn with_capacity(nodes: usize) -> Self {
        let mut channel_of = SecondaryMap::new();
        channel_of.resize(nodes);
        Self { channel_of, channels: Vec::with_capacity(nodes), members: Vec::with_capacity(nodes) }
    }

    /// Makes a virtual register for the values that one instruction defines, each with its
    /// preferred component.
    pub(super) fn add(&mut self, nodes: impl IntoIterator<Item = (Node, Option<u8>)>, time: u32) {
        let vreg = self.members.len() as u32;
        let mut members = ArrayVec::new();
        for (node, preferred) in nodes {
            let id = self.channels.len() as u32;
            self.channel_of[node] = ChannelId(id).into();
            self.channels.push(Channel {
                parent: id,
                vreg,
                start: time,
                end: STILL_LIVE,
                last_value: node,
                preferred,
            });
            members.push(id);
        }
        self.members.push(members);
    }

    /// True if the temporary has been defined.
    pub(super) fn contains(&self, node: Node) -> bool {
        self.channel_of[node].is_some()
    }

    /// The component that a channel would best be mapped to.
    pub fn preferred_component(&self, channel: u32) -> Option<u8> {
        self.channels[channel as usize].preferred
    }

    /// The channel that holds a temporary now.
    #[inline]
    pub fn channel(&self, node: Node) -> u32 {
        let mut channel = self.channel_of[node].expect("a value is defined before its uses").0;
        while self.channels[channel as usize].parent != channel {
            channel = self.channels[channel as usize].parent;
        }
        channel
    }

    /// The virtual register that holds a temporary now.
    #[inline]
    pub fn vreg(&self, node: Node) -> u32 {
        self.channels[self.channel(node) as usize].vreg
    }

    /// The distinct virtual registers of an operand's temporaries, in order of first appearance.
    pub(super) fn vregs_of(&self, nodes: impl IntoIterator<Item = Node>) -> ArrayVec<[u32; 4]> {
        let mut vregs = ArrayVec::new();
        for node in nodes {
            let vreg = self.vreg(node);
            if vregs.iter().all(|&other| other != vreg) {
                vregs.push(vreg);
            }
        }
        vregs
    }

    pub fn channels_of(&self, vreg: u32) -> &[u32] {
        &self.members[vreg as usize]
    }

    pub fn vreg_count(&self) -> u32 {
        self.members.len() as u32
    }

    pub fn channel_count(&self) -> usize {
        self.channels.len()
    }

    /// Records the last use of a value.
    pub(super) fn end_live_range(&mut self, node: Node, time: u32) {
        let channel = self.channel(node);
        self.channels[channel as usize].end = time;
    }

    /// Makes a dead value live again, and returns when its range had ended. Returns `None` if its
    /// channel has been reused since.
    pub(super) fn revive(&mut self, node: Node) -> Option<u32> {
        let channel = self.channel(node);
        let channel = &mut self.channels[channel as usize];
        (channel.last_value == node).then(|| std::mem::replace(&mut channel.end, STILL_LIVE))
    }

    /// Partitions the channels of some distinct virtual registers into at most four sets without
    /// overlap, each in order of time (greedy interval colouring). `None` if four do not suffice.
    fn partition(&self, vregs: &[u32]) -> Option<SmallVec<[ChannelSet; 4]>> {
        let mut channels: SmallVec<[u32; 16]> = SmallVec::new();
        for &vreg in vregs {
            self.channels_of(vreg).iter().for_each(|&channel| channels.push(channel));
        }
        sort_few(&mut channels, |channel| (self.channels[channel as usize].start, channel));
        let end_of = |set: &[u32]| self.channels[set[set.len() - 1] as usize].end;
        let mut sets: SmallVec<[ChannelSet; 4]> = SmallVec::new();
        for &channel in &channels {
            let Channel { start, preferred, .. } = self.channels[channel as usize];
            let is_free = |set: &[u32]| end_of(set) <= start;
            let preference = |set: &[u32]| set.iter().find_map(|&it| self.preferred_component(it));
            let agrees = |set: &[u32]| preferred.is_some() && preference(set) == preferred;
            if let Some(set) = sets.iter_mut().find(|set| agrees(set) && is_free(set)) {
                set.push(channel);
            } else if sets.len() < 4 {
                sets.push(smallvec![channel]);
            } else {
                // Best fit: the set that became free last.
                let free = sets.iter_mut().filter(|set| is_free(set));
                free.max_by_key(|set| end_of(set))?.push(channel);
            }
        }
        Some(sets)
    }

    /// True if one register can hold some distinct virtual registers, and `extra` new values.
    pub(super) fn can_merge(&self, vregs: &[u32], extra: usize) -> bool {
        let (mut total, mut live) = (0, 0);
        for &channel in vregs.iter().flat_map(|&vreg| self.channels_of(vreg)) {
            total += 1;
            live += usize::from(self.channels[channel as usize].end == STILL_LIVE);
        }
        live + extra <= 4 && (total <= 4 || self.partition(vregs).is_some())
    }

    /// Merges some distinct virtual registers if one register can hold them. Returns whether it
    /// can.
    pub(super) fn try_merge(&mut self, vregs: &[u32]) -> bool {
        if vregs.len() > 1 {
            let Some(sets) = self.partition(vregs) else { return false };
            for set in &sets {
                let last = self.channels[set[set.len() - 1] as usize];
                let preferred = set.iter().find_map(|&channel| self.preferred_component(channel));
                let first = &mut self.channels[set[0] as usize];
                (first.end, first.last_value, first.preferred) =
                    (last.end, last.last_value, preferred);
            }
            self.merge(vregs, &sets);
        }
        true
    }

    /// Merges `vregs` into the first of them, with one channel for each of `sets`.
    pub fn merge(&mut self, vregs: &[u32], sets: &[ChannelSet]) {
        for &vreg in vregs {
            self.members[vreg as usize].clear();
        }
        for set in sets {
            for &channel in set {
                self.channels[channel as usize].parent = set[0];
            }
            self.channels[set[0] as usize].vreg = vregs[0];
            self.members[vregs[0] as usize].push(set[0]);
        }
    }
}
