//! What the pool shows to people: a snapshot and a trace. The scheduler does not depend on them.

pub(crate) mod status;
pub(crate) mod trace;
