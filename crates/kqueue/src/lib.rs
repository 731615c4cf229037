//! BSD kqueue for Linux.
