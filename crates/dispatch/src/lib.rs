//! Grand Central Dispatch for Linux.
