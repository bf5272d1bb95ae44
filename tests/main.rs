//! Whole-cluster tests: the real binary, in real processes, over loopback sockets.

mod access;
mod bad_input;
mod client;
mod cluster;
mod command_line;
mod durability;
mod files;
mod harness;
mod options;
mod overload;
mod query_log;
mod released;
mod replicas;
mod scenarios;
mod streams;
mod telemetry;
mod tls;
mod web;
mod writes;
