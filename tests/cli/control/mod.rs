//! The control plane, through real gRPC.

mod clients;
mod commands;
mod css;
mod durability;
mod etcd;
pub mod harness;
mod popularity;
pub mod proxy;
mod resolver;
pub mod security;
mod serving;
