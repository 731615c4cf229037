//! Every exported C symbol, with a module for each header.

mod event;
