//! The record of what became of each `if` and `switch`, and why.

use std::fmt;

use pleach_ir::{Hint, Inst, Op, Place, Site};

use crate::Level;

/// Declares an enum whose variants print as the given words, and may have names for scripts too.
macro_rules! worded {
    ($(#[$doc:meta])* $visibility:vis enum $name:ident { $($(#[$variant_doc:meta])* $variant:ident $key:literal $words:literal,)+ }) => {
        worded! { $(#[$doc])* $visibility enum $name { $($(#[$variant_doc])* $variant $words,)* } }

        impl $name {
            /// A short name for scripts. Unlike the words that it prints as, it never changes.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $key,)* }
            }
        }
    };
    ($(#[$doc:meta])* $visibility:vis enum $name:ident { $($(#[$variant_doc:meta])* $variant:ident $words:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[non_exhaustive]
        $visibility enum $name {
            $($(#[$variant_doc])* $variant,)*
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $words,)* })
            }
        }
    };
}
pub(crate) use worded;

worded! {
    /// A way to compile an `if` or a `switch`. Every form but `Flatten` keeps the branch.
    pub enum Form {
        /// Run one arm.
        Branch "branch",
        /// Run every arm, and select.
        Flatten "flatten",
        /// Run what both arms compute ahead of the branch.
        HoistShared "hoist-shared",
        /// Run the ops that take gradients ahead of the branch.
        HoistSamples "hoist-samples",
        /// Take only the derivatives ahead of the branch, and sample with them inside it.
        HoistDerivatives "hoist-derivatives",
    }
}

worded! {
    /// Why a form won.
    pub enum Reason {
        /// The author asked for it.
        Hint "hint" "the hint asks for it",
        /// It had the lowest price.
        Cheapest "cheapest" "it is the cheapest legal form",
        /// Every other form was ruled out.
        OnlyLegal "only-legal" "no other form is legal",
        /// [`CostModel::prefer`](crate::CostModel::prefer) named it.
        Preferred "preferred" "the cost model's rule asks for it",
        /// The cheapest form would have overflowed a budget of the target.
        Budget "budget" "a branch would not fit the target's budgets",
    }
}

worded! {
    /// Where the probabilities of a branch came from.
    pub enum Odds {
        /// From [`Settings::profile`](crate::Settings::profile).
        Profile "profile" "profile",
        /// From the weights of the branch.
        Weights "weights" "branch weights",
        /// Two numbers that differ between lanes are seldom equal.
        Equality "equality" "heuristic: equality is rare",
        /// Most lanes do not take an early exit.
        EarlyExit "early-exit" "heuristic: early exits are rare",
        /// Nothing is known, so each arm is as likely as any other.
        Even "even" "heuristic: even odds",
    }
}

/// A form that was considered.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Offer {
    /// The form.
    pub form: Form,
    /// Its price for each wave, in the cost model's units, or what ruled it out.
    pub price: Result<f32, String>,
}

/// Work that the arms came to share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Merge {
    /// An op.
    pub op: Op,
    /// How many fewer times it runs than after plain flattening.
    pub saved: u32,
}

impl fmt::Display for Merge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} × {}", self.saved, self.op)
    }
}

/// What became of one `if` or `switch`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decision {
    /// The construct. It is no longer in the module if it was flattened.
    pub inst: Inst,
    /// [`Op::If`] or [`Op::Switch`].
    pub op: Op,
    /// Its name in profiles.
    pub site: Site,
    /// Where it is in the source.
    pub place: Option<Place>,
    /// The [`inst`](Self::inst) of the `if` or `switch` around it, and which arm of that held it.
    pub parent: Option<(Inst, usize)>,
    /// How many loops are around it.
    pub loop_depth: u32,
    /// What the author asked for.
    pub hint: Hint,
    /// Whether a pass made it, to skip the code after an early exit.
    pub implied: bool,
    /// How uniform its condition is.
    pub uniformity: Level,
    /// For each arm, the chance that a wave runs it.
    pub chances: Vec<f32>,
    /// Where those chances came from.
    pub odds: Odds,
    /// The forms that were considered.
    pub offers: Vec<Offer>,
    /// What merging the arms saves in the flattened form, whether or not that won.
    pub merged: Vec<Merge>,
    /// The form that won.
    pub form: Form,
    /// Why it won.
    pub reason: Reason,
}

impl Decision {
    /// The price of a form, if it was considered and legal.
    pub fn price(&self, form: Form) -> Option<f32> {
        self.offers.iter().find(|offer| offer.form == form)?.price.as_ref().ok().copied()
    }
}
