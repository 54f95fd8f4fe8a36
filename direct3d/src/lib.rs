//! The code generator that Pleach's two Direct3D back ends share.
//!
//! Shader Models 2 to 5 are all machines with four-component registers, write masks and swizzles.
//! A back end describes its instruction set by the trait `Isa`, selects instructions into a graph,
//! and writes out what comes back from the allocator.
//!
//! | Module | Its job |
//! |---|---|
//! | `layout` | The size of each type, and the offsets of its parts |
//! | `graph` | The scalar SSA form: building it, dead-code elimination and peephole combining |
//! | `products` | Chooses between `dp` and `mad` for dot products and matrix products |
//! | `schedule` | List scheduling, which also packs scalars into vector instructions |
//! | `allocate` | Liveness, copy coalescing, register assignment and parallel copies |
//! | `container` | Chunks of records, the DXBC container and its checksum |
//! | `collections` | Short lists that take no allocation each |
//!
//! Everything here is hidden, and may change in any release. Use `pleach-backend-sm3` or
//! `pleach-backend-sm4`, which depend on an exact version.

#[doc(hidden)]
pub mod allocate;
#[doc(hidden)]
pub mod collections;
#[doc(hidden)]
pub mod container;
#[doc(hidden)]
pub mod graph;
#[doc(hidden)]
pub mod isa;
#[doc(hidden)]
pub mod layout;
#[doc(hidden)]
pub mod products;
#[doc(hidden)]
pub mod schedule;

/// Declares an enumeration with Direct3D's number and a name for each variant.
#[doc(hidden)]
#[macro_export]
macro_rules! numbered {
    ($($(#[$doc:meta])* $name:ident { $($variant:ident $number:literal $text:literal)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum $name {
            $(#[doc = concat!("`", $text, "`.")] $variant,)*
        }

        impl $name {
            #[allow(dead_code, reason = "only some enumerations are searched")]
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its number in Direct3D's enumeration.
            pub const fn number(self) -> u32 {
                match self { $(Self::$variant => $number,)* }
            }

            /// The first variant with this number.
            #[allow(dead_code, reason = "only some enumerations are read from a module")]
            pub(crate) fn from_number(number: u32) -> Option<Self> {
                Self::ALL.iter().copied().find(|found| found.number() == number)
            }

            /// Its name, as a listing spells it.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $text,)* }
            }
        }
    )*};
}
