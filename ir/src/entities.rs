//! Typed handles into the tables of a [`Module`](crate::Module).

use std::fmt;

use cranelift_entity::{EntityRef, packed_option::ReservedValue};

macro_rules! handles {
    ($($(#[$doc:meta])* $name:ident $prefix:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub(crate) u32);

        impl $name {
            /// A small number that no other handle of this kind has in its module: a key for tables.
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        #[doc(hidden)]
        impl EntityRef for $name {
            #[inline]
            fn new(index: usize) -> Self {
                Self(index as u32)
            }

            #[inline]
            fn index(self) -> usize {
                self.0 as usize
            }
        }

        #[doc(hidden)]
        impl ReservedValue for $name {
            #[inline]
            fn reserved_value() -> Self {
                Self(u32::MAX)
            }

            #[inline]
            fn is_reserved_value(&self) -> bool {
                self.0 == u32::MAX
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}{}", $prefix, self.0)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }
    )*};
}

handles! {
    /// An SSA value: a constant, a result of an instruction or a parameter of a region.
    Value "v";
    /// An instruction.
    Inst "inst";
    /// A list of instructions with parameters.
    Region "region";
    /// A function.
    Func "func";
    /// A type. Two types are the same exactly when their handles are equal.
    Type "type";
    /// A source file.
    File "file";
}
