//! Numeric kernels that know nothing of hosts. Points are the rows of a row-major slice.

pub(crate) mod compact;
pub(crate) mod concentration;
pub(crate) mod depth;
pub(crate) mod neighbours;
pub(crate) mod order;
pub(crate) mod pairwise;
pub(crate) mod quadratic;
pub(crate) mod short;
pub(crate) mod subspace;
pub(crate) mod vector;
