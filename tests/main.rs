//! Whole-cluster tests: the real binary, in real processes, over loopback sockets.

mod access;
mod bad_input;
mod client;
mod cluster;
mod command_line;
mod damage;
mod durability;
mod files;
mod greedy_callers;
mod harness;
mod late_changes;
mod matching;
mod options;
mod overload;
mod protocol;
mod query_log;
mod released;
mod replicas;
mod scenarios;
mod status;
mod streams;
mod telemetry;
mod tls;
mod web;
mod writes;
