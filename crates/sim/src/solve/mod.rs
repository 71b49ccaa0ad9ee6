//! Ways to take a leg from its start to its end, and to find where it starts.

pub(crate) mod difference;
pub(crate) mod equilibrium;
pub(crate) mod explicit;
pub(crate) mod implicit;
mod sparse;
pub(crate) mod tableau;
