//! Whole-cluster tests: the real binary, in real processes, over loopback sockets.

mod bad_input;
mod cluster;
mod command_line;
mod harness;
mod options;
mod query_log;
mod streams;
