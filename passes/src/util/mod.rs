//! Small tools on the IR that analyses and transforms share. They know nothing of targets or costs.

pub(crate) mod backward;
pub(crate) mod components;
pub(crate) mod edit;
pub(crate) mod named_enum;
pub(crate) mod predicates;
pub(crate) mod remark;
pub(crate) mod settled;
pub(crate) mod tables;
