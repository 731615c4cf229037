//! A work-stealing thread pool that replaces blocked workers.
